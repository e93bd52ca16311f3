//! Routing areas, and how an identity of LTE becomes one of GPRS and the reverse (TS 23.003 2.8.2).

use std::fmt;

use ecallbox_types::lte::STmsi;
use ecallbox_types::{Lai, Tmsi};

use crate::ie::{V, record};
use crate::nas::Guti;

/// The two bits that mark an identity as one of the packet domain (TS 23.003 2.4).
const PACKET_DOMAIN: u8 = 0xc0;

record! {
    /// Routing area identification (TS 24.008 10.5.5.15).
    #[derive(Copy, Hash)]
    pub struct Rai {
        /// The location area that it is part of.
        #[serde(flatten)]
        lai: Lai = V(5),
        /// Its code in that area.
        rac: u8 = V(1),
    }
}

impl Rai {
    /// The GUTI that stands on LTE for a P-TMSI given here (2.8.2.2.2).
    pub fn mapped_guti(self, p_tmsi: Tmsi) -> Guti {
        let [first, mme_code, third, fourth] = p_tmsi.0.to_be_bytes();
        let m_tmsi = u32::from_be_bytes([PACKET_DOMAIN | first, self.rac, third, fourth]);
        Guti { plmn: self.lai.plmn, mme_group: self.lai.lac, s_tmsi: STmsi { mme_code, m_tmsi } }
    }
}

impl fmt::Display for Rai {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}-{}", self.lai.plmn, self.lai.lac, self.rac)
    }
}

/// What stands on GPRS for a GUTI (2.8.2.1.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MappedIdentity {
    /// The MME's group and code, sent as the old routing area.
    pub rai: Rai,
    /// What the foreign TLLI is made of.
    pub p_tmsi: Tmsi,
    /// The first octet of the P-TMSI signature. The others are a token of the EPS security context.
    pub signature_start: u8,
}

impl MappedIdentity {
    /// As a mobile maps it. The M-TMSI's two highest bits are lost.
    pub fn new(guti: Guti) -> Self {
        let STmsi { mme_code, m_tmsi } = guti.s_tmsi;
        let [first, signature_start, third, fourth] = m_tmsi.to_be_bytes();
        Self {
            rai: Rai { lai: Lai { plmn: guti.plmn, lac: guti.mme_group }, rac: mme_code },
            p_tmsi: Tmsi(u32::from_be_bytes([PACKET_DOMAIN | first, mme_code, third, fourth])),
            signature_start,
        }
    }
}
