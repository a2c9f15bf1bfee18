//! Query plans: compiling, rewriting, printing and evaluating them.
