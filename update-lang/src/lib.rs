//! Updates to XML as values: apply, invert, compose, diff and their encodings.
