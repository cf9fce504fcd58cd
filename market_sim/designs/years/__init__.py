"""Playing a market year after year, with growth, price paths and discounting."""
