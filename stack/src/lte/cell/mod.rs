//! One LTE cell above layer 1: its scheduler, its bearers and its radio resource control.
//!
//! For each subframe, the caller loads the uplink into a receiver and lets the cell
//! [question it](Enb::receive), then has the cell [schedule](Enb::schedule) the downlink of at most
//! four subframes later. Towards the [core](crate::nas::Core) it takes orders and gives indications.

mod broadcast;
mod device;
mod event;
mod listener;
mod mac;
mod outbox;
mod rrc;
mod settings;

use ecallbox_phy::lte::downlink::{self, Content};
use ecallbox_phy::lte::uplink;
use ecallbox_types::lte::Subframe;

use self::broadcast::Broadcast;
use self::device::Device;
pub use self::event::{Counters, Event, RrcChannel};
pub use self::listener::Listener;
use self::mac::{Layout, Planner, RandomAccess, UplinkPlan};
use self::outbox::Outbox;
pub use self::outbox::Output;
pub use self::settings::{CellSettings, Neighbours};
use crate::lte::rrc::EncodeError;
use crate::nas::{ConnectionId, Order, Page};

/// An FDD cell with one antenna port.
pub struct Enb {
    settings: CellSettings,
    layout: Layout,
    broadcast: Broadcast,
    random_access: RandomAccess,
    uplink_plan: UplinkPlan,
    devices: Vec<Device>,
    outbox: Outbox,
}

impl Enb {
    /// A cell with no device on it. It fails if system information cannot express a setting.
    pub fn new(settings: CellSettings) -> Result<Self, EncodeError> {
        let layout = Layout::new(settings.pci, settings.bandwidth, settings.prach_root);
        Ok(Self {
            broadcast: Broadcast::new(&settings, &layout)?,
            random_access: RandomAccess::new(settings.pci),
            uplink_plan: UplinkPlan::default(),
            devices: Vec::new(),
            outbox: Outbox::default(),
            settings,
            layout,
        })
    }

    /// What its transmitter is built from.
    pub fn downlink_cell(&self) -> downlink::Cell {
        self.layout.cell
    }

    /// What its receiver is built from.
    pub fn uplink_config(&self) -> &uplink::Config {
        &self.layout.uplink
    }

    /// Changes SIB1's two flags. Devices are paged about it for a modification period first
    /// (TS 36.331 5.2.1.3), unless the cell has not transmitted since it was last off.
    pub fn set_emergency_support(&mut self, ims_emergency: bool, ecall_over_ims: bool) {
        self.broadcast.change_flags(ims_emergency, ecall_over_ims);
    }

    /// Sends a paging record at its device's next occasion.
    pub fn page(&mut self, page: &Page) {
        self.broadcast.page(page);
    }

    /// Whether `connection` is one of this cell's.
    pub fn serves(&self, connection: ConnectionId) -> bool {
        self.devices.iter().any(|device| device.rrc.id == connection)
    }

    /// Takes the core's order for a connection.
    pub fn order(&mut self, connection: ConnectionId, order: Order) {
        if let Some(device) = self.devices.iter_mut().find(|device| device.rrc.id == connection) {
            device.rrc.order(order, &mut self.outbox);
        }
    }

    /// Takes the cell off the air until it is next scheduled, and gives up every device.
    pub fn go_off_air(&mut self) {
        self.broadcast.go_off_air();
        self.random_access.clear();
        for mut device in self.devices.drain(..) {
            device.rrc.lose("the cell went off the air", &mut self.outbox);
            device.rrc.end(&mut self.outbox);
        }
    }

    /// Whether anything can arrive in `subframe`. If not, the receiver need not be loaded.
    pub fn listens_in(&self, subframe: Subframe) -> bool {
        self.layout.uplink.prach.is_opportunity(subframe)
            || self.devices.iter().any(|device| device.mac.is_expected_in(subframe))
    }

    /// Takes what `listener` has heard in `subframe` for this cell.
    pub fn receive(&mut self, subframe: Subframe, listener: &mut dyn Listener) {
        let out = self.outbox.at((subframe + 1).start());
        for index in 0..self.devices.len() {
            if let Some((rnti, block)) = self.devices[index].receive(subframe, listener, out) {
                match self.devices.iter_mut().find(|device| device.mac.rnti == rnti) {
                    Some(device) => device.on_random_access(subframe, &block, out),
                    None => {
                        out.drop_because(format!("random access by {rnti}, which is not connected"))
                    }
                }
            }
        }
        if self.layout.uplink.prach.is_opportunity(subframe) {
            self.random_access.hear(subframe, listener.preambles(), out);
        }
    }

    /// Fills `content` with what `subframe` is to carry.
    pub fn schedule(&mut self, subframe: Subframe, content: &mut Content) {
        let out = self.outbox.at(subframe.start());
        self.devices.retain_mut(|device| device.advance(&self.settings, out));

        let planner = &mut Planner::new(&self.layout, &mut self.uplink_plan, subframe, content);
        for device in &mut self.devices {
            device.mac.acknowledge_uplink(planner, out);
        }
        self.broadcast.schedule(planner, out);
        self.random_access.answer(planner, self.settings.tai, &mut self.devices);
        // Whoever comes first may take the whole carrier, so the devices take turns.
        let first = usize::from(!self.devices.is_empty());
        self.devices.rotate_left(first);
        for device in &mut self.devices {
            device.schedule(planner, out);
        }
    }

    /// The oldest indication or event that has not been taken.
    pub fn poll_output(&mut self) -> Option<Output> {
        self.outbox.outputs.pop_front()
    }

    /// Whether it has only its unchanging system information to send.
    pub fn is_idle(&self) -> bool {
        self.devices.is_empty() && self.random_access.is_idle() && self.broadcast.is_idle()
    }

    /// What it has counted since this was last called.
    pub fn take_counters(&mut self) -> Counters {
        std::mem::take(&mut self.outbox.counters)
    }
}
