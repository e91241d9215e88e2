"""Reading and writing files. Nothing here unpickles or evaluates what it reads."""
