"""Pictures of paths and models. This is the only package that imports Matplotlib."""
