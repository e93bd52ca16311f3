//! The cell's MAC (TS 36.321): who gets which blocks, and what each device is expected to send.

mod adaptation;
mod downlink;
mod layout;
mod planner;
mod random_access;
mod uplink;

use std::time::Duration;

use ecallbox_phy::lte::dci::Blocks;
use ecallbox_phy::lte::mcs::Mcs;
use ecallbox_phy::lte::uplink::{self as phy, Expected, Measurements, Pucch, PucchFormat};
use ecallbox_types::AirTime;
use ecallbox_types::lte::{Rnti, Subframe};

use self::adaptation::{PowerLoop, TimingLoop};
use self::downlink::Downlink;
pub(super) use self::layout::{ControlSlot, Layout};
pub(super) use self::planner::{Planner, UplinkPlan};
pub(super) use self::random_access::{RANDOM_ACCESS, RandomAccess};
use self::uplink::Uplink;
use super::rrc::{Bearers, RadioState};
use super::{Listener, Outbox};
use crate::lte::mac::pdu::{BufferSize, Builder, Control};

/// Subframes from a transmission to its answer, and from a grant to its transmission.
const HARQ_DELAY: u64 = 4;
/// Of one block, in either direction.
pub(super) const MOST_TRANSMISSIONS: u8 = 5;
const REDUNDANCY_VERSIONS: [u8; 4] = [0, 2, 3, 1];
/// 16 T_s.
const TIMING_STEP_US: f32 = 16.0 / 30.72;
/// A hundred CQI reports, and beyond the device's own T310.
const SILENCE: Duration = Duration::from_secs(2);

/// What the MAC knows of one device.
pub(super) struct DeviceMac {
    pub(super) rnti: Rnti,
    slot: ControlSlot,
    state: RadioState,
    /// Whether the device is known to use its control slot: it has made a request in it.
    reporting: bool,
    downlink: Downlink,
    uplink: Uplink,
    timing: TimingLoop,
    pucch_power: PowerLoop,
    /// What the device must hear to know that it has won its random access.
    contention_resolution: Option<[u8; 6]>,
    last_heard: Subframe,
    builder: Builder,
}

/// The largest transport blocks of a category, down and up (TS 36.306 tables 4.1-1 and 4.1-2). Beyond
/// category 2's, a block would need rate matching for a limited soft buffer.
fn largest_blocks(category: u8) -> (usize, usize) {
    if category <= 1 { (10296 / 8, 5160 / 8) } else { (51024 / 8, 25456 / 8) }
}

impl DeviceMac {
    fn new(
        rnti: Rnti,
        slot: ControlSlot,
        third_message: Subframe,
        blocks: Blocks,
        mcs: Mcs,
    ) -> Self {
        Self {
            rnti,
            slot,
            state: RadioState::default(),
            reporting: false,
            downlink: Downlink::default(),
            uplink: Uplink::new(third_message, blocks, mcs),
            timing: TimingLoop::default(),
            pucch_power: PowerLoop::new(8.0..=20.0),
            contention_resolution: None,
            last_heard: third_message,
            builder: Builder::default(),
        }
    }

    pub(super) fn follow(&mut self, state: RadioState) {
        self.reporting |= state.restorations > self.state.restorations;
        self.state = state;
    }

    pub(super) fn has_fallen_silent(&self, now: AirTime) -> bool {
        now - self.last_heard.start() > SILENCE
    }

    pub(super) fn resolve_contention(&mut self, identity: [u8; 6]) {
        self.contention_resolution = Some(identity);
    }

    /// A connected device has won its random access when it is granted a new transmission.
    pub(super) fn resolve_contention_by_grant(&mut self, subframe: Subframe) {
        (self.reporting, self.last_heard) = (false, subframe);
        self.uplink.on_request();
    }

    /// A block with no room for a buffer status report may have left data behind. The device would
    /// not ask for that until its retransmission timer expired (TS 36.321 5.4.5).
    pub(super) fn on_full_block(&mut self) {
        self.uplink.on_request();
    }

    fn may_request_in(&self, subframe: Subframe) -> bool {
        self.state.has_control_slot && self.slot.may_request_in(subframe)
    }

    fn expected_in(&self, subframe: Subframe) -> Expected {
        Expected {
            ack: self.downlink.answer_due(subframe).is_some(),
            cqi: self.reporting && self.slot.reports_in(subframe),
        }
    }

    pub(super) fn is_expected_in(&self, subframe: Subframe) -> bool {
        self.uplink.is_due(subframe)
            || self.may_request_in(subframe)
            || self.expected_in(subframe) != Expected::default()
    }

    /// Takes all that the device sent in `subframe`, and returns whether `block` now holds a PDU.
    pub(super) fn receive(
        &mut self,
        subframe: Subframe,
        listener: &mut dyn Listener,
        block: &mut Vec<u8>,
        out: &mut Outbox,
    ) -> bool {
        block.clear();
        let expected = self.expected_in(subframe);
        // A device that missed its grant uses PUCCH after all.
        let heard = self
            .uplink
            .receive((subframe, self.rnti, expected), listener, block, &mut out.counters)
            .or_else(|| self.receive_pucch(subframe, expected, listener));
        let mut control = phy::Control::default();
        if let Some((heard, measurements)) = heard {
            (control, self.last_heard) = (heard, subframe);
            self.timing.measure(subframe, measurements.delay_us);
        }
        self.downlink.on_answer(subframe, control.ack);
        control.cqi.into_iter().for_each(|cqi| self.downlink.on_cqi(cqi));
        !block.is_empty()
    }

    /// TS 36.213 7.2.2 and 7.3: a request moves the acknowledgement to the request's resource, and a
    /// report takes it along.
    fn receive_pucch(
        &mut self,
        subframe: Subframe,
        expected: Expected,
        listener: &mut dyn Listener,
    ) -> Option<(phy::Control, Measurements)> {
        let mut listen =
            |format, resource| listener.control(Pucch { rnti: self.rnti, resource }, format);
        let request_format = if expected.ack { PucchFormat::Ack } else { PucchFormat::Request };
        let request = self
            .may_request_in(subframe)
            .then(|| listen(request_format, self.slot.resource()))
            .flatten();
        let (control, measurements) =
            request.or_else(|| match (expected.cqi, self.downlink.answer_due(subframe)) {
                (true, Some(_)) => listen(PucchFormat::CqiAndAck, self.slot.reports().resource),
                (true, None) => listen(PucchFormat::Cqi, self.slot.reports().resource),
                (false, resource) => listen(PucchFormat::Ack, resource?),
            })?;
        if request.is_some() {
            self.reporting = true;
            self.uplink.on_request();
        }
        self.pucch_power.snr_db.add(measurements.snr_db);
        Some((control, measurements))
    }

    pub(super) fn on_control(&mut self, subframe: Subframe, control: Control) {
        let with = |mut backlog: [usize; 4], group: u8, size: BufferSize| {
            backlog[usize::from(group & 3)] = size.bytes();
            backlog
        };
        match control {
            Control::ShortBsr { group, size } => {
                self.uplink.on_buffer_status(subframe, |_| with([0; 4], group, size))
            }
            Control::TruncatedBsr { group, size } => {
                self.uplink.on_buffer_status(subframe, |old| with(old, group, size))
            }
            Control::LongBsr(sizes) => {
                self.uplink.on_buffer_status(subframe, |_| sizes.map(BufferSize::bytes))
            }
            Control::PowerHeadroom(headroom_db) => self.uplink.on_headroom(subframe, headroom_db),
            _ => {}
        }
    }

    pub(super) fn acknowledge_uplink(&mut self, planner: &mut Planner, out: &mut Outbox) {
        self.uplink.acknowledge(planner, out);
    }

    /// While it is not known whether the device reports, a subframe in which it might is avoided: a
    /// report that is not expected garbles a PUSCH, and moves an acknowledgement.
    fn is_ambiguous(&self, subframe: Subframe) -> bool {
        self.state.has_control_slot && !self.reporting && self.slot.reports_in(subframe)
    }

    pub(super) fn schedule_uplink(&mut self, planner: &mut Planner, out: &mut Outbox) {
        if self.uplink.wants_grant(planner)
            && self.state.has_control_slot
            && self.contention_resolution.is_none()
            && !self.is_ambiguous(planner.uplink_subframe())
            && let Some(location) = planner.find_pdcch(self.rnti, self.downlink.aggregation())
        {
            self.uplink.grant(
                (self.rnti, location),
                largest_blocks(self.state.category).1,
                planner,
                out,
            );
        }
    }

    pub(super) fn schedule_downlink(
        &mut self,
        planner: &mut Planner,
        bearers: &mut Bearers,
        out: &mut Outbox,
    ) {
        let (subframe, answer) = (planner.subframe, planner.uplink_subframe());
        self.downlink.on_answer(Subframe(subframe.0.saturating_sub(HARQ_DELAY)), None);
        let controls = [
            self.contention_resolution.map(Control::ContentionResolution),
            self.timing.command.map(Control::TimingAdvance),
        ];
        let wanted = bearers.pending()
            + controls.iter().flatten().map(|control| control.size()).sum::<usize>();
        let repeat = self.downlink.repeatable(planner);
        if (wanted == 0 && repeat.is_none())
            || planner.layout.prach_covers_pucch(answer)
            || self.is_ambiguous(answer)
        {
            return;
        }
        let Some(location) = planner.find_pdcch(self.rnti, self.downlink.aggregation()) else {
            return;
        };
        out.counters.downlink_repeats += u64::from(repeat.is_some());
        let process = repeat.or_else(|| {
            let (process, format) =
                self.downlink.offer(planner, wanted, largest_blocks(self.state.category).0)?;
            // The answer to a connection request cannot be split.
            if self.contention_resolution.is_some() && format.bytes < wanted {
                return None;
            }
            self.builder.reset(format.bytes);
            let carried = controls
                .map(|control| control.is_some_and(|control| self.builder.control(control)));
            self.contention_resolution = None;
            if carried[1] {
                self.timing.sent(subframe);
            }
            bearers.fill(&mut self.builder, out);
            (!self.builder.is_empty())
                .then(|| self.downlink.load(process, format, self.builder.finish()))?;
            Some(process)
        });
        if let Some(process) = process {
            let power_command = self.pucch_power.command(subframe, self.uplink.has_headroom());
            self.downlink.send(process, (self.rnti, location), power_command, planner);
        }
    }
}
