//! Ciphering and integrity protection (annex B), which NAS and PDCP share.

use std::fmt;

use ecallbox_types::{Direction, Secret};
use oxirush_security as library;
use oxirush_security::nas_eps::{KNasEnc, KNasInt};

/// A message authentication code, in the order in which it is sent.
pub type Mac = [u8; 4];

/// The two families have the same members under the same identifiers (5.1.3.2 and 5.1.4.2).
macro_rules! family {
    ($(#[$doc:meta])* $name:ident, $prefix:literal, $theirs:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            #[doc = concat!($prefix, "0, which protects nothing.")]
            Null = 0,
            #[doc = concat!("128-", $prefix, "1.")]
            Snow3g = 1,
            #[doc = concat!("128-", $prefix, "2.")]
            Aes = 2,
        }

        impl $name {
            /// The algorithm that NAS and RRC mean by `id`, if it is one of ours.
            pub fn from_id(id: u8) -> Option<Self> {
                [Self::Null, Self::Snow3g, Self::Aes].into_iter().find(|known| known.id() == id)
            }

            /// Its number in NAS and RRC.
            pub fn id(self) -> u8 {
                self as u8
            }

            fn theirs(self) -> library::$theirs {
                match self {
                    Self::Null => library::$theirs::Null,
                    Self::Snow3g => library::$theirs::Snow3g,
                    Self::Aes => library::$theirs::Aes,
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, concat!($prefix, "{}"), self.id())
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }
    };
}

family!(
    /// A ciphering algorithm.
    Eea, "EEA", CipheringAlgorithm
);
family!(
    /// An integrity algorithm.
    Eia, "EIA", IntegrityAlgorithm
);

/// What sets one message's protection apart from every other's under the same key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Input {
    /// The NAS COUNT or the PDCP COUNT.
    pub count: u32,
    /// 0 for NAS, else the radio bearer's identity less one. Its low five bits count.
    pub bearer: u8,
    /// Which way the message goes.
    pub direction: Direction,
}

impl Input {
    fn theirs(self) -> (library::Bearer, library::Direction) {
        let bearer = library::Bearer::new(self.bearer & 0x1f).expect("five bits");
        match self.direction {
            Direction::Uplink => (bearer, library::Direction::Uplink),
            Direction::Downlink => (bearer, library::Direction::Downlink),
        }
    }
}

/// A ciphering algorithm with its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cipher {
    /// The algorithm.
    pub algorithm: Eea,
    /// K_NASenc, K_RRCenc or K_UPenc.
    pub key: Secret<16>,
}

impl Cipher {
    /// Ciphers or deciphers in place.
    pub(crate) fn apply(&self, input: Input, data: &mut [u8]) {
        let (bearer, direction) = input.theirs();
        let key = KNasEnc::new(&self.key.0);
        library::nea_cipher(&key, input.count, bearer, direction, data, self.algorithm.theirs());
    }
}

/// An integrity algorithm with its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Integrity {
    /// The algorithm.
    pub algorithm: Eia,
    /// K_NASint or K_RRCint.
    pub key: Secret<16>,
}

impl Integrity {
    /// The code of `message`; zeros under EIA0.
    pub fn mac(&self, input: Input, message: &[u8]) -> Mac {
        self.mac_of_bits(input, message, 0)
    }

    /// Whether `mac` is the code of `message`. Under EIA0 any code is (5.1.4.1).
    pub(crate) fn verify(&self, input: Input, message: &[u8], mac: Mac) -> bool {
        self.algorithm == Eia::Null || library::constant_time_eq(&self.mac(input, message), &mac)
    }

    /// The code of all but the last `unused` bits: most test sets end inside an octet.
    pub(super) fn mac_of_bits(&self, input: Input, message: &[u8], unused: u64) -> Mac {
        let (bearer, direction) = input.theirs();
        let (key, algorithm) = (KNasInt::new(&self.key.0), self.algorithm.theirs());
        let bits = 8 * message.len() as u64 - unused;
        library::nia_mac_bits(&key, input.count, bearer, direction, message, bits, algorithm)
            .expect("no more bits than the message has")
            .to_be_bytes()
    }
}
