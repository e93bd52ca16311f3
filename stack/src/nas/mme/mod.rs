//! The core of an LTE network: the MME, and the gateway's side of bearers.

mod challenge;
mod describe;
mod device;
mod dispatch;
mod event;
mod interface;
mod newcomer;
mod outbox;
mod settings;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use ecallbox_types::AirTime;

use self::device::Device;
pub use self::device::TrafficFlow;
use self::dispatch::Clients;
pub use self::event::{AuthenticationFailure, DetachCause, Event, PdnConnection, Refusal};
pub use self::interface::{
    ConnectionEnd, ConnectionId, Domain, Indication, Order, Output, Page, PagingIdentity,
    RadioBearer, ReleaseCause,
};
use self::outbox::{Context, Outbox};
pub use self::settings::{Settings, SettingsError};
use super::{BearerId, NetworkDetachType, Qos};
use crate::Registry;
pub use crate::gsm::network::Party;
use crate::ip::Gateway;

/// Why a command cannot be carried out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CommandError {
    /// It has not attached, or has detached.
    #[error("the module is not attached")]
    NotAttached,
    /// It has no such bearer, or that is not the default bearer that the command needs.
    #[error("the module has no such bearer as {0}")]
    NoSuchBearer(BearerId),
    /// All eleven identities are in use.
    #[error("the module has as many bearers as it can")]
    NoFreeBearer,
    /// There are none, or they do not fit a traffic flow template.
    #[error("a dedicated bearer takes one flow or more; ten of IPv4 fit, or five of IPv6")]
    Flows,
    /// A device is attached only as long as it has one.
    #[error("that is the module's last PDN connection; detach it instead")]
    LastPdn,
}

/// What the core knows of a device that is attached.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attachment {
    /// Who it is.
    pub party: Party,
    /// None while it is idle.
    pub connection: Option<ConnectionId>,
    /// Whether it is attached for CS services too, so that a call for it is paged in LTE.
    pub combined: bool,
    /// Oldest first.
    pub pdns: Vec<PdnConnection>,
}

/// An IP datagram for the IMS.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hosted {
    /// Who sent it.
    pub party: Party,
    /// The default bearer of its PDN connection.
    pub bearer: BearerId,
    /// Whether that is for emergency bearer services.
    pub emergency: bool,
    /// The datagram, whole.
    pub packet: Vec<u8>,
}

/// The core. Give it the cells' [`Indication`]s and any commands, then call [`Self::advance`],
/// which acts on them, and take the [`Output`]s.
#[derive(Debug)]
pub struct Core {
    settings: Settings,
    gateway: Gateway,
    clients: Clients,
    inbox: VecDeque<(ConnectionId, Indication)>,
    outbox: Outbox,
    /// When there is next something to do; the beginning of time if there is now.
    due: AirTime,
}

impl Core {
    /// A core with no device attached.
    pub fn new(settings: Settings) -> Result<Self, SettingsError> {
        settings.check()?;
        Ok(Self {
            settings,
            gateway: Gateway::default(),
            clients: Clients::default(),
            inbox: VecDeque::new(),
            outbox: Outbox::default(),
            due: AirTime::NEVER,
        })
    }

    /// Its policy.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Changes its policy from now on.
    pub fn set_settings(&mut self, settings: Settings) -> Result<(), SettingsError> {
        settings.check().map(|()| self.settings = settings)
    }

    /// Takes what a cell has to say.
    pub fn indicate(&mut self, connection: ConnectionId, indication: Indication) {
        self.inbox.push_back((connection, indication));
        self.due = AirTime::ZERO;
    }

    /// Acts on indications, commands and timers.
    pub fn advance(&mut self, now: AirTime, registry: &mut Registry) {
        if now < self.due {
            return;
        }
        self.outbox.now = now;
        let (settings, gateway, out) = (&self.settings, &mut self.gateway, &mut self.outbox);
        let cx = &mut Context { settings, registry, gateway, out };
        while let Some((connection, indication)) = self.inbox.pop_front() {
            self.clients.on_indication(connection, indication, cx);
            self.clients.empty_gateway(cx);
        }
        self.clients.empty_gateway(cx);
        self.clients.on_time(cx);
        self.due = self.clients.deadline();
    }

    /// The oldest order, page or event that has not been taken.
    pub fn poll_output(&mut self) -> Option<Output> {
        self.outbox.outputs.pop_front()
    }

    /// The oldest datagram for the IMS whose PDN connection still stands.
    pub fn poll_hosted(&mut self) -> Option<Hosted> {
        loop {
            let (id, packet) = self.gateway.poll_hosted()?;
            let mut devices = self.clients.devices.iter();
            if let Some((device, pdn)) = devices.find_map(|it| Some((it, it.pdn_named(id)?))) {
                let (party, bearer, emergency) = (device.party.clone(), pdn.bearer, pdn.emergency);
                return Some(Hosted { party, bearer, emergency, packet });
            }
        }
    }

    /// Sends an IP packet in the PDN connection whose default bearer is `pdn`, and pages the device
    /// if it is idle. With no such connection the packet is [`Event::Dropped`].
    pub fn send_packet(&mut self, now: AirTime, party: &Party, pdn: BearerId, packet: Vec<u8>) {
        (self.due, self.outbox.now) = (AirTime::ZERO, now);
        let mut devices = self.clients.devices.iter_mut();
        match devices.find(|it| it.party == *party && it.pdn_of(pdn).is_some()) {
            Some(device) => device.deliver(pdn, packet, &mut self.outbox),
            None => self.outbox.drop_packet(None, "a packet's PDN connection is gone"),
        }
    }

    /// The time before which the core does nothing by itself, so that a simulation's clock may jump
    /// there; `None` while a connection or paging is under way, or anything waits to be acted on.
    pub fn idle_until(&self) -> Option<AirTime> {
        let Clients { newcomers, devices } = &self.clients;
        let busy = devices.iter().any(|device| device.connection().is_some() || device.is_paged());
        let waiting = self.due == AirTime::ZERO || !self.outbox.outputs.is_empty();
        (newcomers.is_empty() && !busy && !waiting).then_some(self.due)
    }

    /// The devices that are attached, in the order in which they came.
    pub fn attachments(&self) -> impl Iterator<Item = Attachment> {
        self.clients.devices.iter().filter(|device| device.is_attached()).map(|device| Attachment {
            party: device.party.clone(),
            connection: device.connection(),
            combined: device.is_combined(),
            pdns: device.pdns().cloned().collect(),
        })
    }

    fn attached(&mut self, party: &Party) -> Result<&mut Device, CommandError> {
        self.due = AirTime::ZERO;
        let mut devices = self.clients.devices.iter_mut();
        devices.find(|it| it.party == *party && it.is_attached()).ok_or(CommandError::NotAttached)
    }

    /// Pages a device until it answers or is [`Event::Unreachable`]. One that is connected hears of
    /// a call by CS SERVICE NOTIFICATION. A subscriber that is not attached is paged once, by IMSI.
    pub fn page(&mut self, party: &Party, domain: Domain) -> Result<(), CommandError> {
        match (self.attached(party), party) {
            (Ok(device), _) => device.summons = Some(domain),
            (Err(_), Party::Imsi(imsi)) => {
                let identity = PagingIdentity::Imsi(imsi.clone());
                let page = Page { identity, imsi: Some(imsi.clone()), domain };
                self.outbox.outputs.push_back(Output::Page(page));
            }
            (Err(error), _) => return Err(error),
        }
        Ok(())
    }

    /// Releases a device's connection, if it has one.
    pub fn release(&mut self, party: &Party) -> Result<(), CommandError> {
        self.attached(party).map(Device::end_link)
    }

    /// Detaches a device, and pages it for that if it is idle.
    pub fn detach(&mut self, party: &Party, how: NetworkDetachType) -> Result<(), CommandError> {
        self.attached(party).map(|device| device.wanted_detach = Some(how))
    }

    /// Activates a dedicated bearer for `flows` in the PDN connection whose default bearer is
    /// `linked`. [`Event::BearerActivated`] or [`Event::BearerDeactivated`] tells the outcome.
    pub fn add_bearer(
        &mut self,
        party: &Party,
        linked: BearerId,
        qos: Qos,
        flows: &[TrafficFlow],
    ) -> Result<BearerId, CommandError> {
        self.attached(party)?.add_bearer(linked, qos, flows)
    }

    /// Deactivates a dedicated bearer, or a default bearer with its PDN connection.
    pub fn deactivate_bearer(
        &mut self,
        party: &Party,
        bearer: BearerId,
    ) -> Result<(), CommandError> {
        self.attached(party)?.deactivate(bearer)
    }

    /// Sends an echo request with `length` octets of data in a device's oldest PDN connection, and
    /// pages it if it is idle. [`Event::PingAnswered`] bears the sequence number that this gives.
    pub fn ping(
        &mut self,
        now: AirTime,
        party: &Party,
        length: usize,
    ) -> Result<u16, CommandError> {
        let device = self.attached(party)?;
        let pdn = device.pdns().next().and_then(|pdn| device.pdn_of(pdn.bearer));
        pdn.and_then(|pdn| self.gateway.ping(now, pdn, length)).ok_or(CommandError::NotAttached)
    }
}
