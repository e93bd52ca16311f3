//! One run of the authentication procedure (TS 24.301 5.4.2).

use ecallbox_types::{Imsi, Plmn};

use super::{AuthenticationFailure, Refusal};
use crate::Registry;
use crate::nas::{Emm, EmmCause, KeySetId};
use crate::security::eps::Kasme;
use crate::security::{Amf, Auts, Vector};

/// The separation bit, without which a device refuses a challenge in E-UTRAN (TS 33.401 6.1.1).
const AMF: Amf = [0x80, 0];

/// A challenge that awaits its answer.
#[derive(Debug)]
pub(super) struct Challenge {
    pub(super) imsi: Imsi,
    pub(super) key_set: KeySetId,
    vector: Vector,
    resynchronised: bool,
}

impl Challenge {
    pub(super) fn new(
        imsi: Imsi,
        key_set: KeySetId,
        registry: &mut Registry,
    ) -> Result<Self, Refusal> {
        let rand = registry.challenge();
        let record = registry.record(&imsi).ok_or(Refusal::UnlistedImsi)?;
        let vector = record.authentication.vector(rand, AMF).map_err(|_| Refusal::NotUsim)?;
        Ok(Self { imsi, key_set, vector, resynchronised: false })
    }

    pub(super) fn request(&self) -> Emm {
        let Vector { rand, autn, .. } = self.vector;
        Emm::AuthenticationRequest { key_set: self.key_set, rand, autn }
    }

    pub(super) fn verify(&self, response: &[u8], serving: Plmn) -> Option<Kasme> {
        let Vector { keys, autn, .. } = &self.vector;
        self.vector.accepts(response).then(|| Kasme::derive(keys, serving, autn))
    }

    /// The challenge that follows the card's refusal: once, if only its sequence number is ahead.
    pub(super) fn after_refusal(
        &self,
        cause: EmmCause,
        auts: Option<Auts>,
        registry: &mut Registry,
    ) -> Result<Self, AuthenticationFailure> {
        let mut resynchronise = || {
            registry.resynchronise(&self.imsi, &self.vector.rand, &auts?).then_some(())?;
            let again = Self::new(self.imsi.clone(), self.key_set, registry).ok()?;
            Some(Self { resynchronised: true, ..again })
        };
        match cause {
            EmmCause::SynchFailure if self.resynchronised => {
                Err(AuthenticationFailure::SynchFailure)
            }
            EmmCause::SynchFailure => resynchronise().ok_or(AuthenticationFailure::SynchFailure),
            EmmCause::NonEpsAuthenticationUnacceptable => {
                Err(AuthenticationFailure::NonEpsUnacceptable)
            }
            _ => Err(AuthenticationFailure::MacFailure),
        }
    }
}
