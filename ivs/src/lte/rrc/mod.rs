//! Radio resource control (TS 36.331): all that lies between the antenna and NAS.

mod bearers;
mod broadcast;
mod connection;
mod failure;
mod interface;
mod selection;
mod sender;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::Duration;

use ecallbox_phy::lte::downlink;
use ecallbox_stack::lte::rrc::{
    GeranNeighbours, InitialIdentity, Redirection, ReestablishmentCause, ReleaseCause, UlCcch,
    UlDcch,
};
use ecallbox_stack::nas::BearerId;
use ecallbox_types::lte::{Bandwidth, Earfcn, Rnti, Subframe};
use ecallbox_types::{AirTime, SampleTime};
use num_complex::Complex32;
use rand::RngExt;

use self::broadcast::Broadcast;
use self::connection::{Connection, Outcome, Phase};
use self::failure::Interrupted;
pub(super) use self::interface::{Ending, Event, Request, Root};
use self::selection::{Selection, max_power_dbm};
use self::sender::Sender;
use super::mac::{Mac, Step, TURNAROUND};
use super::{LinkCounters, LteCell};
use crate::Timer::{self, Release, T300, T301, T302, T310Lte, T311};
use crate::device::Device;

pub(super) const TIMERS: [Timer; 6] = [T300, T301, T302, T310Lte, T311, Release];

/// From RRCConnectionRelease to idle mode (5.3.8.3).
const RELEASE_DELAY: Duration = Duration::from_millis(60);

pub(super) struct Rrc {
    selection: Selection,
    sender: Sender,
    /// As NAS was last told.
    camp: Option<LteCell>,
    /// Each of these two waits for a cell that can be accessed.
    request: Option<Request>,
    interrupted: Option<Interrupted>,
    connection: Option<Box<Connection>>,
    pub(super) root: Option<Root>,
    /// Where the last release pointed.
    pub(super) redirection: Option<Redirection>,
    pub(super) counters: LinkCounters,
    pub(super) events: VecDeque<Event>,
}

impl Rrc {
    pub(super) fn new(earfcn: Earfcn, bandwidth: Bandwidth) -> Self {
        Self {
            selection: Selection::new(earfcn, bandwidth),
            sender: Sender::default(),
            camp: None,
            request: None,
            interrupted: None,
            connection: None,
            root: None,
            redirection: None,
            counters: LinkCounters::default(),
            events: VecDeque::new(),
        }
    }

    pub(super) fn camp(&self) -> Option<LteCell> {
        // A change of SIB1 is read while connected too (TS 36.331 5.2.2.4).
        let serving = self.selection.serving.as_ref().filter(|_| self.connection.is_some());
        self.camp.map(|camp| serving.and_then(LteCell::of).unwrap_or(camp))
    }

    pub(super) fn rsrp_dbm(&self) -> Option<f32> {
        self.selection.rsrp_dbm()
    }

    /// Its C-RNTI, while it is connected.
    pub(super) fn rnti(&self) -> Option<Rnti> {
        self.connection.as_ref().filter(|connection| connection.is_up())?.mac.rnti()
    }

    /// Whether an EPS bearer runs on RLC AM, if it has a radio bearer.
    pub(super) fn is_acknowledged(&self, bearer: BearerId) -> Option<bool> {
        self.connection.as_ref()?.bearers.is_acknowledged(bearer)
    }

    pub(super) fn cell_id(&self) -> Option<u32> {
        Some(self.selection.serving.as_ref()?.sib1.as_ref()?.cell_id)
    }

    /// What SIB7 says of GSM.
    pub(super) fn gsm_neighbours(&self) -> Option<&GeranNeighbours> {
        self.selection.serving.as_ref()?.sib7.as_ref()?.neighbours.first()
    }

    /// Whether it has no connection, and seeks none.
    pub(super) fn is_idle(&self) -> bool {
        let wanted = self.request.is_some() || self.interrupted.is_some();
        !wanted && self.connection.is_none() && self.is_silent()
    }

    pub(super) fn is_silent(&self) -> bool {
        self.sender.is_silent()
    }

    pub(super) fn is_reading(&self) -> bool {
        self.selection.is_reading()
    }

    pub(super) fn is_at_rest(&self) -> bool {
        self.is_idle() && self.selection.is_settled()
    }

    /// While it is idle: forgets the cell, without a word to NAS, and searches anew.
    pub(super) fn search(&mut self) {
        self.selection.search();
        self.camp = None;
    }

    pub(super) fn establish(&mut self, request: Request) {
        self.request = Some(request);
    }

    pub(super) fn send_nas(&mut self, nas: Vec<u8>) {
        if let Some(connection) = self.connection.as_mut().filter(|it| it.is_up()) {
            connection.send_nas(nas);
        }
    }

    pub(super) fn send_packet(&mut self, bearer: BearerId, packet: &[u8]) {
        if let Some(connection) = self.connection.as_mut().filter(|it| it.is_up()) {
            connection.send_packet(bearer, packet);
        }
    }

    /// Goes idle without a word, to the cell or to NAS (5.3.9).
    pub(super) fn abort(&mut self, device: &mut Device) {
        self.request = None;
        self.drop_connection(device);
        self.events.retain(|event| matches!(event, Event::Camped(_)));
    }

    pub(super) fn bar_cell(&mut self) {
        self.selection.bar_serving();
    }

    pub(super) fn expired(&mut self, device: &mut Device, timer: Timer) {
        match timer {
            T300 | T301 | T310Lte => self.fail(device, ReestablishmentCause::OtherFailure),
            T311 => self.end(device, Ending::Failure),
            Release => self.drop_connection(device),
            _ => {}
        }
    }

    pub(super) fn transmit(&mut self, start: SampleTime, out: &mut [Complex32]) {
        self.sender.transmit(start, out);
    }

    /// Takes samples that end at `now`.
    pub(super) fn receive(
        &mut self,
        device: &mut Device,
        now: AirTime,
        start: SampleTime,
        samples: &[Complex32],
    ) {
        self.selection.receiver.push(start, samples);
        while let Some(event) = self.selection.receiver.poll() {
            match event {
                downlink::Event::Subframe(subframe) => self.subframe(device, subframe),
                downlink::Event::Found(cell) => self.found(device, cell),
                _ => self.lost(device),
            }
        }
        if self.connection.is_some() {
            return self.selection.hold(now);
        }
        self.selection.review(now, start, samples);
        self.follow_camp(device);
        self.access(device);
    }

    fn found(&mut self, device: &mut Device, cell: downlink::Cell) {
        let same = self.selection.serving.as_ref().is_some_and(|serving| serving.cell == cell);
        if !same && self.connection.is_some() {
            self.fail(device, ReestablishmentCause::OtherFailure);
        }
        if !same {
            self.selection.adopt();
        }
    }

    fn subframe(&mut self, device: &mut Device, now: Subframe) {
        let Selection { receiver, serving: Some(serving), .. } = &mut self.selection else {
            return;
        };
        let imsi = device.usim.as_ref().map(|usim| &usim.imsi);
        let (wanted, Some(quality)) = (serving.advance(now, imsi), receiver.quality()) else {
            return;
        };
        if !wanted && self.connection.is_none() {
            return;
        }
        let Some(mut reader) = receiver.read() else { return };
        let pages = if wanted { serving.read(&mut reader, imsi) } else { Vec::new() };
        let Some(connection) = &mut self.connection else {
            let pages = pages.into_iter().map(|page| Event::Paged(page.identity, page.domain));
            return self.events.extend(pages);
        };

        let (rsrp_dbm, snr_db) = (quality.rsrp_dbfs, quality.snr_db);
        let (rng, counters) = (&mut device.rng, &mut self.counters);
        let step = &mut Step { now, rsrp_dbm, snr_db, rng, counters };
        if let Some(transmission) = connection.mac.step(step, &mut reader) {
            self.sender.queue(now + TURNAROUND, transmission, receiver);
        }
        connection.monitor(device, snr_db);
        match connection.collect(device, self.root, &mut self.events) {
            Ok(()) => {}
            Err(Outcome::Failed(cause)) => self.fail(device, cause),
            Err(Outcome::Rejected { wait }) => {
                device.timers.start(T302, wait);
                self.linger(device, Ending::Withheld);
            }
            Err(Outcome::Released(cause, redirection)) => {
                self.redirection = redirection;
                let balancing = cause == ReleaseCause::LoadBalancingTauRequired;
                self.linger(
                    device,
                    if balancing { Ending::LoadBalancing } else { Ending::Released },
                );
            }
        }
    }

    /// NAS is told at once, so that what it sends next waits for a new connection.
    fn linger(&mut self, device: &mut Device, ending: Ending) {
        if let Some(connection) = &mut self.connection {
            connection.phase = Phase::Releasing;
        }
        device.timers.stop(&[T300, T310Lte]);
        device.timers.start(Release, RELEASE_DELAY);
        self.events.push_back(Event::Ended(ending));
    }

    fn end(&mut self, device: &mut Device, ending: Ending) {
        self.drop_connection(device);
        self.events.push_back(Event::Ended(ending));
    }

    fn drop_connection(&mut self, device: &mut Device) {
        (self.connection, self.interrupted) = (None, None);
        device.timers.stop(&[T300, T301, T310Lte, T311, Release]);
    }

    /// Tells NAS if the module has camped, has left its cell, or has read something new of it.
    fn follow_camp(&mut self, device: &mut Device) {
        let camp = self.selection.camp().and_then(LteCell::of);
        if camp == self.camp {
            return;
        }
        if camp.map(|cell| cell.pci) != self.camp.map(|cell| cell.pci) {
            device.timers.stop(&[T302]);
        }
        // NAS made its message for the cell as it was.
        let withheld = self.request.take().map(|_| Event::Ended(Ending::Withheld));
        self.events.push_back(Event::Camped(camp));
        self.events.extend(withheld);
        self.camp = camp;
    }

    /// Begins the random access that is wanted, once the cell is known to be there.
    fn access(&mut self, device: &mut Device) -> Option<()> {
        let serving = self.selection.camp().filter(|serving| serving.is_current())?;
        let (sib1, sib2) = (serving.sib1.as_ref()?, serving.sib2?);
        if !self.selection.receiver.is_confirmed() {
            return None;
        }
        let (message, phase, timer, ms) = match self.interrupted.take() {
            Some(old) => {
                (old.request(sib1.cell_id), Phase::Reestablishing, T301, sib2.timers.t301_ms)
            }
            None => {
                let Request { cause, plmn, s_tmsi, registered_mme, nas } = self.request.take()?;
                let random = || InitialIdentity::Random(device.rng.random_range(0..1 << 40));
                let identity = s_tmsi.map_or_else(random, InitialIdentity::STmsi);
                let listed = sib1.plmns.iter().position(|listed| *listed == plmn);
                let selected_plmn = 1 + listed.unwrap_or(0) as u8;
                let complete =
                    UlDcch::SetupComplete { transaction: 0, selected_plmn, registered_mme, nas };
                let request = UlCcch::ConnectionRequest { identity, cause };
                (request, Phase::Requested(complete), T300, sib2.timers.t300_ms)
            }
        };
        let (uplink, octets) = (serving.uplink()?, message.encode().ok()?.try_into().ok()?);
        let mac = Mac::new(serving.cell, &sib2, uplink.prach, max_power_dbm(sib1), octets);
        self.connection = Some(Box::new(Connection::new(mac, phase, sib2.timers, sib1.band)));
        self.sender.tune(uplink);
        device.timers.stop(&[T311]);
        device.timers.start(timer, Duration::from_millis(ms.into()));
        Some(())
    }
}

impl LteCell {
    fn of(serving: &Broadcast) -> Option<Self> {
        let sib1 = serving.sib1.as_ref()?;
        Some(Self {
            pci: serving.cell.pci,
            plmns: std::array::from_fn(|index| sib1.plmns.get(index).copied()),
            tac: sib1.tac,
            ims_emergency: sib1.ims_emergency,
            ecall_over_ims: sib1.ecall_over_ims,
            emergency_barred: serving.sib2?.emergency_barred,
        })
    }
}
