"""Arrays onto Matplotlib axes, in one style. Nothing here knows a path or a model."""
