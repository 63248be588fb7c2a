"""The one record of a result, and the one reader that turns records into arrays."""
