"""The reproduction of the paper: its settings, data, jobs and tables."""
