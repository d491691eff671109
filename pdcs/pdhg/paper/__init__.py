"""The variants of the PDCS note that the default does not use."""
