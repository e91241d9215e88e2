"""One engine that fits models to experiments, and its entry points: `reduce` and `identify`."""
