//! The network's side: the authentication centre's record of one subscriber.

use ecallbox_types::Credentials;
use ecallbox_types::gsm::Kc;

use super::aka::{Challenge, Keys, Res, Sqn, gsm_answer};
use super::{Amf, Autn, Auts, Rand};

/// Why the network cannot do what UMTS AKA asks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AkaError {
    /// The credentials are a GSM SIM's.
    #[error("COMP128v1 is a SIM's algorithm and has no UMTS AKA; use Milenage or XOR")]
    NotUsim,
    /// The AUTS was not made with this subscriber's keys and this RAND.
    #[error("the MAC-S in AUTS is wrong; check the algorithm, K, and OP against OPc")]
    WrongMacS,
}

/// A subscriber's keys, and the one sequence counter that GSM, EPS and IMS share.
#[derive(Clone, Debug)]
pub struct Subscriber {
    credentials: Credentials,
    /// The last one used.
    sqn: Sqn,
}

impl Subscriber {
    /// The first vector has SQN 32. A card that is further on asks to resynchronise.
    pub fn new(credentials: Credentials) -> Self {
        Self { credentials, sqn: Sqn::default() }
    }

    /// A GSM challenge. A USIM's comes from conversions c2 and c3.
    pub fn triplet(&self, rand: Rand) -> Triplet {
        let (xres, kc) = gsm_answer(&self.credentials, &rand);
        Triplet { rand, kc, xres }
    }

    /// A UMTS challenge, with an SQN that is 32 on from the last.
    pub fn vector(&mut self, rand: Rand, amf: Amf) -> Result<Vector, AkaError> {
        let challenge = self.challenge(&rand)?;
        self.sqn = self.sqn.next();
        let autn = challenge.autn(self.sqn, amf);
        Ok(Vector { rand, autn, xres: challenge.res, keys: challenge.keys })
    }

    /// Takes the card's counter from the `auts` with which it refused `rand` (TS 33.102 6.3.5).
    pub fn resynchronise(&mut self, rand: &Rand, auts: &Auts) -> Result<(), AkaError> {
        self.sqn = self.challenge(rand)?.open_auts(auts).ok_or(AkaError::WrongMacS)?;
        Ok(())
    }

    fn challenge(&self, rand: &Rand) -> Result<Challenge, AkaError> {
        Challenge::new(&self.credentials, rand).ok_or(AkaError::NotUsim)
    }
}

/// A GSM challenge, with its answer and key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Triplet {
    /// The challenge.
    pub rand: Rand,
    /// The key for A5.
    pub kc: Kc,
    xres: Res,
}

impl Triplet {
    /// Whether `sres` is right. A test USIM's depends on the length of its RES; any is accepted.
    pub fn accepts(&self, sres: &[u8]) -> bool {
        self.xres.sres_forms().any(|form| form == sres)
    }
}

/// A UMTS challenge, with its answer and keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Vector {
    /// The challenge.
    pub rand: Rand,
    /// The network's token.
    pub autn: Autn,
    /// The answer at its longest. Compare with [`Self::accepts`].
    pub xres: Res,
    /// CK and IK, and from them Kc.
    pub keys: Keys,
}

impl Vector {
    /// Whether `res` is right: all 8 octets for Milenage, the first 4 to 16 for a test USIM.
    pub fn accepts(&self, res: &[u8]) -> bool {
        self.xres.forms().any(|form| form == res)
    }
}
