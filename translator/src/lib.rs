//! Translates source updates into view updates, one rule per operator.
