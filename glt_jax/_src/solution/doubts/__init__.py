"""What can be wrong with a finished solution although its residuals are small."""
