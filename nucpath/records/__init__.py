"""Time records: which numbers of a file are the signal, and what their time step is."""
