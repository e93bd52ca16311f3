//! The protocol stacks of ecallbox: bits to procedures and back.

pub mod gsm;
mod ie;
pub mod ip;
pub mod lte;
pub mod nas;
mod registry;
mod reselection;
pub mod security;

pub use ie::Ignored;
pub use registry::Registry;
