//! One run of the authentication procedure (TS 24.008 4.3.2).

use ecallbox_types::Imsi;
use ecallbox_types::gsm::Kc;

use crate::Registry;
use crate::gsm::l3::{Mm, RejectCause};
use crate::gsm::network::AuthenticationFailure;
use crate::security::{Auts, Triplet, Vector};

/// The separation bit is for E-UTRAN alone.
const AMF: [u8; 2] = [0, 0];

/// A challenge that awaits its answer.
#[derive(Debug)]
pub(crate) struct Challenge {
    pub(crate) imsi: Imsi,
    /// The UMTS form, if the card and the mobile know it.
    vector: Option<Vector>,
    triplet: Triplet,
    resynchronised: bool,
}

impl Challenge {
    /// A fresh challenge and the message that carries it; `None` if the IMSI is not listed.
    pub(crate) fn new(
        imsi: Imsi,
        mobile_knows_umts: bool,
        registry: &mut Registry,
    ) -> Option<(Self, Mm)> {
        let rand = registry.challenge();
        let record = registry.record(&imsi)?;
        let vector =
            mobile_knows_umts.then(|| record.authentication.vector(rand, AMF).ok()).flatten();
        let triplet = record.authentication.triplet(rand);
        let autn = vector.as_ref().map(|vector| vector.autn);
        let request =
            Mm::AuthenticationRequest { key_sequence: record.next_key_sequence(), rand, autn };
        Some((Self { imsi, vector, triplet, resynchronised: false }, request))
    }

    /// The key, and whether UMTS AKA made it. A mobile that reads its card as a SIM ignores AUTN and
    /// answers with SRES (TS 33.102 6.8.1.2).
    pub(crate) fn verify(&self, response: &[u8]) -> Result<(Kc, bool), AuthenticationFailure> {
        let umts = self.vector.as_ref().is_some_and(|vector| vector.accepts(response));
        if umts || self.triplet.accepts(response) {
            Ok((self.triplet.kc, umts))
        } else {
            Err(AuthenticationFailure::WrongResponse)
        }
    }

    /// Answers the card's refusal with a new challenge, once, if only its sequence number is ahead.
    pub(crate) fn retry(
        &mut self,
        cause: RejectCause,
        auts: Option<Auts>,
        registry: &mut Registry,
    ) -> Result<Mm, AuthenticationFailure> {
        match cause {
            RejectCause::SynchFailure => {
                self.resynchronise(auts, registry).ok_or(AuthenticationFailure::SynchFailure)
            }
            RejectCause::GsmAuthenticationUnacceptable => {
                Err(AuthenticationFailure::GsmUnacceptable)
            }
            _ => Err(AuthenticationFailure::MacFailure),
        }
    }

    fn resynchronise(&mut self, auts: Option<Auts>, registry: &mut Registry) -> Option<Mm> {
        let auts = auts.filter(|_| !self.resynchronised)?;
        registry.resynchronise(&self.imsi, &self.triplet.rand, &auts).then_some(())?;
        let (again, request) = Self::new(self.imsi.clone(), true, registry)?;
        *self = Self { resynchronised: true, ..again };
        Some(request)
    }
}
