//! Triggers, from their text to their effects.

mod events;
mod execution;
mod language;
mod property;
mod rig;
mod transactions;
mod warnings;
