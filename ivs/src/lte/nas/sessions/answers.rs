//! The network's procedures, and the module's answers (TS 24.301 6.4).

use ecallbox_stack::nas::{BearerId, Esm, EsmCause, EsmMessage, PacketFilter, Pco, Pti, Tft};

use super::options::options;
use super::{Bearer, Connection, Sessions, Wish, tft};
use crate::Fault::{KeepsPdn, KeepsVoiceBearer};
use crate::device::Device;
use crate::lte::EsmInformation;

impl Sessions {
    /// Acts on a message, and gives the answer to it.
    pub(in crate::lte::nas) fn receive(
        &mut self,
        device: &mut Device,
        message: EsmMessage,
    ) -> Option<EsmMessage> {
        let EsmMessage { bearer, pti, body } = message;
        let wish = self.running.as_ref().filter(|it| it.pti == pti).map(|it| it.wish.clone());
        let answer = |body| Some(EsmMessage { bearer, pti: Pti::NONE, body });
        match (body, wish) {
            (Esm::ActivateDefaultRequest { apn, address, pco, .. }, wish) => {
                let (emergency, options) = (wish == Some(Wish::Emergency), pco.unwrap_or_default());
                let pdn = Connection { default: bearer, pti, apn, emergency, address, options };
                answer(match self.activate_default(device, pdn, wish) {
                    Ok(()) => Esm::ActivateDefaultAccept,
                    Err(cause) => Esm::ActivateDefaultReject { cause },
                })
            }
            (Esm::ActivateDedicatedRequest { linked_bearer, qos, tft, .. }, _) => answer(
                match self.activate_dedicated(bearer, pti, linked_bearer, qos.qci == 1, tft) {
                    Ok(()) => Esm::ActivateDedicatedAccept,
                    Err(cause) => Esm::ActivateDedicatedReject { cause },
                },
            ),
            (Esm::ModifyRequest { tft, pco, .. }, _) => {
                answer(match self.modify(bearer, pti, tft, pco) {
                    Ok(()) => Esm::ModifyAccept,
                    Err(cause) => Esm::ModifyReject { cause },
                })
            }
            (Esm::DeactivateRequest { cause }, _) => {
                let dedicated = self.last_dedicated == Some(bearer);
                if device.settings.has(if dedicated { KeepsVoiceBearer } else { KeepsPdn }) {
                    return None;
                }
                self.deactivate(device, bearer, cause);
                let silent = self.unanswered.take_if(|pdn| *pdn == bearer).is_some();
                answer(Esm::DeactivateAccept).filter(|_| !silent)
            }
            (Esm::InformationRequest, Some(Wish::Connect(apn))) => {
                let repeated =
                    device.settings.lte.esm_information == EsmInformation::WithheldWithOptions;
                let body = Esm::InformationResponse { apn, pco: repeated.then(options) };
                Some(EsmMessage { bearer: BearerId::NONE, pti, body })
            }
            (Esm::InformationRequest, _) => {
                Some(EsmMessage { bearer, pti, body: Esm::Status { cause: EsmCause::InvalidPti } })
            }
            (Esm::Status { cause: EsmCause::InvalidBearerIdentity }, _) => {
                self.deactivate(device, bearer, EsmCause::InvalidBearerIdentity);
                None
            }
            (
                Esm::PdnConnectivityReject { .. }
                | Esm::PdnDisconnectReject { .. }
                | Esm::Status { .. },
                Some(_),
            ) => {
                self.finish(device);
                None
            }
            _ => None,
        }
    }

    /// 6.4.1.3 and 7.3.
    fn activate_default(
        &mut self,
        device: &mut Device,
        pdn: Connection,
        wish: Option<Wish>,
    ) -> Result<(), EsmCause> {
        let repeated =
            self.connections.iter().any(|it| (it.default, it.pti) == (pdn.default, pdn.pti));
        match wish {
            _ if !pdn.pti.is_assigned() => return Err(EsmCause::InvalidPti),
            None if repeated => return Ok(()),
            None | Some(Wish::Disconnect(_)) => return Err(EsmCause::PtiMismatch),
            Some(_) => self.finish(device),
        }
        if !BearerId::ASSIGNED.contains(&pdn.default.0) {
            return Err(EsmCause::InvalidBearerIdentity);
        }
        self.open(pdn);
        Ok(())
    }

    /// 6.4.2.3.
    fn activate_dedicated(
        &mut self,
        id: BearerId,
        pti: Pti,
        pdn: BearerId,
        voice: bool,
        tft: Tft,
    ) -> Result<(), EsmCause> {
        unsolicited(pti)?;
        if !BearerId::ASSIGNED.contains(&id.0) || id == pdn || self.pdn_of(pdn) != Some(pdn) {
            return Err(EsmCause::InvalidBearerIdentity);
        }
        if !matches!(tft, Tft::Create(_)) {
            return Err(EsmCause::SemanticErrorInTft);
        }
        let filters = tft::apply(&[], tft, true)?;
        self.keep_bearers(|bearer| bearer != id);
        self.bearers.push(Bearer { id, pdn, filters: Vec::new(), voice });
        self.set_filters(id, pdn, filters);
        self.last_dedicated = Some(id);
        Ok(())
    }

    /// 6.4.3.3.
    fn modify(
        &mut self,
        id: BearerId,
        pti: Pti,
        tft: Option<Tft>,
        options: Option<Pco>,
    ) -> Result<(), EsmCause> {
        unsolicited(pti)?;
        let bearer = self.bearers.iter().find(|bearer| bearer.id == id);
        let &Bearer { pdn, ref filters, .. } = bearer.ok_or(EsmCause::InvalidBearerIdentity)?;
        if let Some(tft) = tft {
            self.set_filters(id, pdn, tft::apply(filters, tft, id != pdn)?);
        }
        if let Some((connection, options)) =
            self.connections.iter_mut().find(|it| it.default == pdn).zip(options)
        {
            connection.options.0.retain(|(id, _)| options.get(*id).is_none());
            connection.options.0.extend(options.0);
        }
        Ok(())
    }

    /// The PDN's other bearers lose any filter of the same precedence.
    fn set_filters(&mut self, id: BearerId, pdn: BearerId, filters: Vec<PacketFilter>) {
        for bearer in self.bearers.iter_mut().filter(|bearer| bearer.pdn == pdn) {
            if bearer.id == id {
                bearer.filters.clone_from(&filters);
            } else {
                bearer
                    .filters
                    .retain(|old| filters.iter().all(|it| it.precedence != old.precedence));
            }
        }
    }

    /// 6.4.4.3.
    fn deactivate(&mut self, device: &mut Device, id: BearerId, cause: EsmCause) {
        if self.running.as_ref().is_some_and(|it| it.wish == Wish::Disconnect(id)) {
            self.finish(device);
        }
        let pdn = self.connections.iter().find(|pdn| pdn.default == id && !pdn.emergency);
        if let Some(pdn) = pdn.filter(|_| cause == EsmCause::ReactivationRequested) {
            self.wishes.push_back(Wish::Connect(Some(pdn.apn.clone())));
        }
        self.keep_bearers(|bearer| bearer != id);
    }
}

/// The module never asks for a bearer's resources, so no transaction can go with them (7.3.1).
fn unsolicited(pti: Pti) -> Result<(), EsmCause> {
    match pti {
        Pti::NONE => Ok(()),
        Pti::RESERVED => Err(EsmCause::InvalidPti),
        _ => Err(EsmCause::PtiMismatch),
    }
}
