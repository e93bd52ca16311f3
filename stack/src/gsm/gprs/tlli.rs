//! What names a mobile on a packet channel (TS 23.003 2.6).

use std::fmt;

use ecallbox_types::Tmsi;
use serde::{Serialize, Serializer};

const KIND: u32 = 0xc000_0000;
const FOREIGN: u32 = 0x8000_0000;

/// A temporary logical link identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tlli(pub u32);

impl Tlli {
    /// For a P-TMSI of this routing area.
    pub fn local(p_tmsi: Tmsi) -> Self {
        Self(KIND | p_tmsi.0)
    }

    /// For a P-TMSI of another routing area, and for an attach.
    pub fn foreign(p_tmsi: Tmsi) -> Self {
        Self(FOREIGN | p_tmsi.0 & !KIND)
    }

    /// For a mobile with no P-TMSI, from the low 27 bits of `random`.
    pub fn random(random: u32) -> Self {
        Self(0x7800_0000 | random & 0x07ff_ffff)
    }

    /// The P-TMSI that a local or foreign TLLI was made of.
    pub(crate) fn p_tmsi(self) -> Option<Tmsi> {
        (self.0 & FOREIGN != 0).then_some(Tmsi(KIND | self.0))
    }
}

impl fmt::Display for Tlli {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08x}", self.0)
    }
}

impl Serialize for Tlli {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
