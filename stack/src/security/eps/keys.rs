//! The key hierarchy (6.2 and annex A).

use ecallbox_types::{Plmn, Secret};
use oxirush_security::kdf;

use super::{Cipher, Eea, Eia, Integrity};
use crate::security::{Autn, Keys};

/// The algorithm type distinguishers of table A.7-1.
#[derive(Clone, Copy)]
enum Purpose {
    NasCiphering = 1,
    NasIntegrity = 2,
    RrcCiphering = 3,
    RrcIntegrity = 4,
    UserCiphering = 5,
}

/// The derivation function of TS 33.220 B.2, for the function code `fc`.
fn derive(key: &[u8], fc: u8, parameters: &[&[u8]]) -> Secret<32> {
    let input = kdf::build_s(fc, parameters).expect("parameters of a few octets");
    Secret(*kdf::kdf(key, &input))
}

/// A.7.
fn algorithm_key(parent: &Secret<32>, purpose: Purpose, algorithm: u8) -> Secret<16> {
    Secret(*kdf::extract_128(&derive(&parent.0, 0x15, &[&[purpose as u8], &[algorithm]]).0))
}

fn cipher(parent: &Secret<32>, purpose: Purpose, algorithm: Eea) -> Cipher {
    Cipher { algorithm, key: algorithm_key(parent, purpose, algorithm.id()) }
}

fn integrity(parent: &Secret<32>, purpose: Purpose, algorithm: Eia) -> Integrity {
    Integrity { algorithm, key: algorithm_key(parent, purpose, algorithm.id()) }
}

/// K_ASME, the root of an EPS security context.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kasme(pub Secret<32>);

impl Kasme {
    /// From the challenge with `autn` that gave `keys` in the `serving` network (A.2).
    pub fn derive(keys: &Keys, serving: Plmn, autn: &Autn) -> Self {
        let sqn_xor_ak = &autn[..6];
        Self(derive(&[keys.ck.0, keys.ik.0].concat(), 0x10, &[&serving.octets(), sqn_xor_ak]))
    }

    /// `algorithm` with its K_NASenc.
    pub(crate) fn nas_cipher(&self, algorithm: Eea) -> Cipher {
        cipher(&self.0, Purpose::NasCiphering, algorithm)
    }

    /// `algorithm` with its K_NASint.
    pub(crate) fn nas_integrity(&self, algorithm: Eia) -> Integrity {
        integrity(&self.0, Purpose::NasIntegrity, algorithm)
    }

    /// K_eNB (A.3). The count is that of the message which began the connection, or of a
    /// SECURITY MODE COMPLETE sent since (7.2.5.2.3 and 7.2.6.2).
    pub fn kenb(&self, uplink_nas_count: u32) -> Kenb {
        Kenb(derive(&self.0.0, 0x11, &[&uplink_nas_count.to_be_bytes()]))
    }

    /// The two octets of the NAS token that go into a mapped P-TMSI signature (A.9, 9.1.1).
    pub(crate) fn nas_token(&self, uplink_nas_count: u32) -> [u8; 2] {
        let [.., high, low] = derive(&self.0.0, 0x17, &[&uplink_nas_count.to_be_bytes()]).0;
        [high, low]
    }
}

/// K_eNB, the root of one connection's access stratum keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kenb(pub Secret<32>);

impl Kenb {
    /// `algorithm` with its K_RRCenc.
    pub fn rrc_cipher(&self, algorithm: Eea) -> Cipher {
        cipher(&self.0, Purpose::RrcCiphering, algorithm)
    }

    /// `algorithm` with its K_RRCint.
    pub fn rrc_integrity(&self, algorithm: Eia) -> Integrity {
        integrity(&self.0, Purpose::RrcIntegrity, algorithm)
    }

    /// `algorithm` with its K_UPenc.
    pub fn user_cipher(&self, algorithm: Eea) -> Cipher {
        cipher(&self.0, Purpose::UserCiphering, algorithm)
    }
}
