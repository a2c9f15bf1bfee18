//! Evaluates a plan and records the annotation that maintains its view.
