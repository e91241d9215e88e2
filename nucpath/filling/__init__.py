"""Values for the missing and the clipped samples of a record. No model is fitted here."""
