"""Speed, memory and solution quality. Run each as `python -m benchmarks.NAME`."""
