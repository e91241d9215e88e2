"""From a response and its path to a reduced state-space model."""
