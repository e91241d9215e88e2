"""One engine that fits models to experiments, and its two doors: `reduce` and `identify`."""
