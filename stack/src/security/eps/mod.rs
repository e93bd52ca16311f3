//! EPS security (TS 33.401): the key hierarchy of annex A and the algorithms of annex B.

mod algorithms;
mod keys;
#[cfg(test)]
mod tests;

pub use algorithms::{Cipher, Eea, Eia, Input, Integrity, Mac};
pub use keys::{Kasme, Kenb};
