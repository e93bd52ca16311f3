//! The module's LTE side, from power-on to power-off: RRC, NAS, an IP host and what passes between
//! them.

mod calls;
mod host;
mod interfaces;
mod mac;
mod nas;
mod rrc;
mod settings;
mod status;

use ecallbox_stack::lte::rrc::Redirection;
use ecallbox_stack::nas::{Apn, BearerId};
use ecallbox_types::gsm::Arfcn;
use ecallbox_types::lte::{Bandwidth, Earfcn};
use ecallbox_types::{AirTime, SampleTime};
use num_complex::Complex32;

use self::host::Host;
pub(crate) use self::interfaces::Interface;
pub(crate) use self::nas::Stored;
use self::nas::{Change, Nas, Output, Wish};
use self::rrc::{Ending, Event, Rrc};
pub use self::settings::{EsmInformation, History, LteSettings, SecurityCapabilities};
pub use self::status::{LinkCounters, LteCell, LteStatus, Pdn};
use crate::device::Device;
use crate::{ModuleState, Refused, Timer};

/// What the module can be told to do with its packet connections. A PDN is named by its default
/// bearer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PacketCommand {
    /// Connect to one more PDN. On GSM it asks for a PDP context, which it can only be refused.
    Connect(Apn),
    /// Get an emergency PDN: by an emergency attach if the module has no normal service.
    ConnectEmergency,
    /// Leave a PDN. Leaving the last is a detach, after which the module attaches again if it may.
    Disconnect(BearerId),
    /// Send the gateway an echo request.
    Ping {
        /// On which PDN.
        pdn: BearerId,
        /// Whether by IPv6 rather than IPv4.
        ipv6: bool,
        /// The octets of data. The packet is not fragmented.
        length: u16,
    },
}

pub(crate) struct Lte {
    rrc: Rrc,
    nas: Nas,
    host: Host,
    /// The GSM channel to which it has just been sent.
    redirected_to: Option<Arfcn>,
    revision: u32,
}

impl Lte {
    pub(crate) fn switch_on(device: &mut Device, earfcn: Earfcn, bandwidth: Bandwidth) -> Self {
        Self {
            rrc: Rrc::new(earfcn, bandwidth),
            nas: Nas::new(device),
            host: Host::default(),
            redirected_to: None,
            revision: 0,
        }
    }

    /// It needs samples until [`Self::is_off`], in order to detach.
    pub(crate) fn switch_off(&mut self, device: &mut Device) {
        self.nas.switch_off(device);
        self.settle(device);
    }

    pub(crate) fn is_off(&self) -> bool {
        self.nas.is_off()
    }

    /// Whether only a timer, a page or a command can set it going.
    pub(crate) fn is_at_rest(&self) -> bool {
        self.rrc.is_at_rest()
    }

    pub(crate) fn service(&self, device: &Device) -> ModuleState {
        self.nas.service(device)
    }

    pub(crate) fn status(&self) -> LteStatus {
        LteStatus {
            cell: self.rrc.camp(),
            rnti: self.rrc.rnti(),
            attached: self.nas.attached(),
            features: self.nas.features,
            pdns: self.nas.sessions.pdns().map(|pdn| self.host.describe(pdn)).collect(),
            counters: self.rrc.counters,
        }
    }

    pub(crate) fn command(
        &mut self,
        device: &mut Device,
        command: PacketCommand,
    ) -> Result<(), Refused> {
        match command {
            PacketCommand::Connect(apn) => self.nas.request(device, Wish::Connect(Some(apn)))?,
            PacketCommand::ConnectEmergency => self.nas.request(device, Wish::Emergency)?,
            PacketCommand::Disconnect(pdn) => self.nas.request(device, Wish::Disconnect(pdn))?,
            PacketCommand::Ping { pdn, ipv6, length } => {
                self.host.ping(pdn, ipv6, length).ok_or(Refused::NoPdn)?;
            }
        }
        self.settle(device);
        Ok(())
    }

    pub(crate) fn expired(&mut self, device: &mut Device, timer: Timer) {
        if rrc::TIMERS.contains(&timer) {
            self.rrc.expired(device, timer);
        } else if timer == Timer::RouterSolicitation {
            self.host.solicit(device);
        } else {
            self.nas.expired(device, timer);
        }
        self.settle(device);
    }

    pub(crate) fn transmit(&mut self, start: SampleTime, out: &mut [Complex32]) {
        self.rrc.transmit(start, out);
    }

    /// Takes samples that end at `now`.
    pub(crate) fn receive(
        &mut self,
        device: &mut Device,
        now: AirTime,
        start: SampleTime,
        samples: &[Complex32],
    ) {
        self.rrc.receive(device, now, start, samples);
        if !self.rrc.events.is_empty() {
            self.settle(device);
        }
    }

    /// Passes on what the layers have for each other, the highest first, until nothing is left.
    fn settle(&mut self, device: &mut Device) {
        self.revision = self.revision.wrapping_add(1);
        loop {
            if let Some(change) = self.nas.sessions.changes.pop_front() {
                match change {
                    Change::Opened(pdn, address) => {
                        if self.rrc.is_acknowledged(pdn) == Some(false) {
                            device.complain("a default bearer runs on RLC UM".into());
                        }
                        self.host.open(device, pdn, address);
                    }
                    Change::Closed(pdn) => self.host.close(pdn),
                }
            } else if let Some(output) = self.nas.outputs.pop_front() {
                match output {
                    Output::Establish(request) => self.rrc.establish(request),
                    Output::Send(octets) => self.rrc.send_nas(octets),
                    Output::Key(root) => self.rrc.root = root,
                    Output::Abort => self.rrc.abort(device),
                    Output::BarCell => self.rrc.bar_cell(),
                    Output::DiscardData => self.host.outgoing.clear(),
                }
            } else if let Some(event) = self.rrc.events.pop_front() {
                self.indicate(device, event);
            } else if self.nas.carries_data()
                && let Some((pdn, packet)) = self.host.outgoing.pop_front()
            {
                if let Some(bearer) = self.nas.sessions.route(pdn, &packet) {
                    self.rrc.send_packet(bearer, &packet);
                }
            } else {
                self.nas.advance(device, !self.host.outgoing.is_empty());
                if self.nas.outputs.is_empty() && self.nas.sessions.changes.is_empty() {
                    return;
                }
            }
        }
    }

    fn indicate(&mut self, device: &mut Device, event: Event) {
        match event {
            Event::Camped(_) | Event::Paged(..) if self.nas.is_away() => {}
            Event::Camped(cell) => self.nas.camped(device, cell),
            Event::Paged(identity, domain) => self.nas.paged(device, &identity, domain),
            Event::Connected => self.nas.connected(device),
            Event::Nas(octets) => self.nas.receive(device, &octets),
            Event::Delivered => self.nas.delivered(device),
            Event::Bearers { carried, released } => self.nas.bearers(device, &carried, &released),
            Event::Packet(bearer, packet) => {
                if let Some(pdn) = self.nas.sessions.pdn_of(bearer) {
                    self.host.receive(device, pdn, &packet);
                }
            }
            Event::Ended(ending) => {
                self.nas.ended(device, ending);
                if let (Ending::Released, Some(Redirection::Geran(carriers))) =
                    (ending, &self.rrc.redirection)
                    && nas::has_gsm(device)
                {
                    self.redirected_to = carriers.arfcns.first().copied();
                    self.nas.go(device);
                }
            }
        }
    }
}
