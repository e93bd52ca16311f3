//! One device in a cell: its MAC joined to its bearers and its RRC connection.

use ecallbox_types::Direction;
use ecallbox_types::lte::{Rnti, Subframe};

use super::mac::{DeviceMac, Planner};
use super::rrc::Connection;
use super::{CellSettings, Listener, Outbox};
use crate::lte::mac::pdu::{self, Control, Element, Lcid};

pub(super) struct Device {
    pub(super) mac: DeviceMac,
    pub(super) rrc: Connection,
    /// The latest uplink block.
    block: Vec<u8>,
}

impl Device {
    pub(super) fn new(mac: DeviceMac, rrc: Connection) -> Self {
        Self { mac, rrc, block: Vec::new() }
    }

    /// Takes what the device sent in `subframe`. If that is the third message of a random access by
    /// a device that is connected already, it is returned for that device.
    pub(super) fn receive(
        &mut self,
        subframe: Subframe,
        listener: &mut dyn Listener,
        out: &mut Outbox,
    ) -> Option<(Rnti, Vec<u8>)> {
        let mut block = std::mem::take(&mut self.block);
        if self.mac.receive(subframe, listener, &mut block, out) {
            let elements = pdu::parse(Direction::Uplink, &block).into_iter().flatten();
            let owner =
                elements.filter(|_| self.rrc.is_awaited()).find_map(|element| match element {
                    Element::Control(Control::CRnti(rnti)) => Some(rnti),
                    _ => None,
                });
            if let Some(rnti) = owner {
                self.rrc.abandon(out);
                return Some((rnti, block));
            }
            self.on_block(subframe, &block, out);
        }
        self.block = block;
        None
    }

    /// The device has given up on scheduling requests, and with them on its CQI reports
    /// (TS 36.321 5.4.4), or has had none yet.
    pub(super) fn on_random_access(&mut self, subframe: Subframe, block: &[u8], out: &mut Outbox) {
        self.mac.resolve_contention_by_grant(subframe);
        self.rrc.restore_control_channel();
        self.on_block(subframe, block, out);
    }

    fn on_block(&mut self, subframe: Subframe, block: &[u8], out: &mut Outbox) {
        let elements = match pdu::parse(Direction::Uplink, block) {
            Ok(elements) => elements,
            Err(error) => return out.drop_because(error),
        };
        let has = |wanted: fn(Element) -> bool| elements.clone().any(wanted);
        let data = has(|element| matches!(element, Element::Sdu(lcid, _) if lcid != Lcid::CCCH));
        if data
            && !has(|element| {
                matches!(element, Element::Control(Control::ShortBsr { .. } | Control::LongBsr(_)))
            })
        {
            self.mac.on_full_block();
        }
        for element in elements {
            match element {
                Element::Sdu(Lcid::CCCH, message) => {
                    if let Some(identity) = self.rrc.on_ccch(message, out) {
                        self.mac.resolve_contention(identity);
                    }
                }
                Element::Sdu(lcid, pdu) => self.rrc.bearers.receive(lcid, pdu, out),
                Element::Control(control) => self.mac.on_control(subframe, control),
                _ => {}
            }
        }
        self.rrc.on_bearers(out);
    }

    /// Runs the timers, and returns whether the device is still there.
    pub(super) fn advance(&mut self, settings: &CellSettings, out: &mut Outbox) -> bool {
        if self.mac.has_fallen_silent(out.now) {
            self.rrc.lose("nothing is heard from the device", out);
        }
        let present = self.rrc.advance(settings, out);
        self.mac.follow(self.rrc.radio_state());
        present
    }

    pub(super) fn schedule(&mut self, planner: &mut Planner, out: &mut Outbox) {
        self.mac.schedule_downlink(planner, &mut self.rrc.bearers, out);
        self.mac.schedule_uplink(planner, out);
    }
}
