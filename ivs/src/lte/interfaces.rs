//! What the IMS clients need of the LTE side.

use ecallbox_stack::nas::{Apn, AttachType, BearerId};

use super::{Lte, Pdn, Wish};
use crate::ModuleState;
use crate::device::Device;
use crate::ims::Location;

pub(crate) struct Interface {
    pub(crate) pdn: Pdn,
    /// Tells it from an earlier PDN with the same bearer.
    pub(crate) serial: u32,
    /// Whether it has all the addresses that it will get.
    pub(crate) ready: bool,
    /// Whether it has a bearer of QCI 1. One on RLC AM does not count.
    pub(crate) voice_bearer: bool,
}

impl Lte {
    /// It changes whenever anything below may have.
    pub(crate) fn revision(&self) -> u32 {
        self.revision
    }

    pub(crate) fn interfaces(&self) -> impl Iterator<Item = Interface> {
        self.nas.sessions.pdns().filter_map(|pdn| {
            let (serial, ready) = self.host.progress(pdn.bearer)?;
            let voice_bearer = (self.nas.sessions.voice_bearers())
                .any(|(id, on)| on == pdn.bearer && self.rrc.is_acknowledged(id) != Some(true));
            Some(Interface { pdn: self.host.describe(pdn), serial, ready, voice_bearer })
        })
    }

    pub(crate) fn location(&self) -> Option<Location> {
        let area = self.nas.area?;
        Some(Location { plmn: area.plmn, tac: area.tac, cell_identity: self.rrc.cell_id()? })
    }

    pub(crate) fn is_attached(&self) -> bool {
        self.nas.attached().is_some()
    }

    pub(crate) fn is_attached_for_emergency(&self) -> bool {
        self.nas.attached() == Some(AttachType::Emergency)
    }

    /// Whether the network has accepted the card (TS 24.229 L.2.2.6.1).
    pub(crate) fn is_authenticated(&self) -> bool {
        !self.nas.is_unauthenticated()
    }

    pub(crate) fn offers_ims_voice(&self, device: &Device) -> bool {
        let place = device.usim.as_ref().zip(self.nas.area);
        let allowed = !device.settings.habits.ims_at_home_only
            || place.is_some_and(|(usim, area)| usim.is_at_home_in(area.plmn));
        allowed && self.nas.features.ims_voice && self.service(device) == ModuleState::NormalService
    }

    /// Whether it has an emergency PDN, or still asks for one.
    pub(crate) fn is_in_emergency(&self) -> bool {
        self.nas.sessions.is_in_emergency()
    }

    pub(crate) fn connect(&mut self, device: &mut Device, apn: Apn) {
        if self.nas.request(device, Wish::Connect(Some(apn))).is_ok() {
            self.settle(device);
        }
    }

    /// False if the network has ruled that out.
    pub(crate) fn connect_for_emergency(&mut self, device: &mut Device) -> bool {
        let asked = self.nas.request(device, Wish::Emergency).is_ok();
        self.settle(device);
        asked
    }

    pub(crate) fn send_packet(&mut self, device: &mut Device, pdn: BearerId, packet: Vec<u8>) {
        self.host.send(pdn, packet);
        self.settle(device);
    }

    pub(crate) fn poll_packet(&mut self) -> Option<(BearerId, Vec<u8>)> {
        self.host.incoming.pop_front()
    }
}
