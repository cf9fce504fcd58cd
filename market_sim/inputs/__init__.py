"""Users' text, table and YAML files, as people save them."""
