//! Layer 1 of a cell with one carrier.

use ecallbox_types::gsm::{
    AmrMode, Block, Bsic, Channel, ChannelMode, Cipher, FrameNumber, Timeslot,
};
use ecallbox_types::{Direction, SampleTime};
use num_complex::Complex32;

use super::access::{self, AccessBurst};
use super::burst::{BURST_BITS, DUMMY, FREQUENCY_CORRECTION, Format};
use super::coding::{encode_block, encode_sch};
use super::dedicated::{
    Dedicated, DedicatedBlock, Endpoint, NoSuchChannel, Outgoing, Report, SpeechReport,
};
use super::demodulator::{Delays, Demodulator, NEAR, reach};
use super::gmsk::Modulator;
use super::multiframe::{self, Common, CommonChannel};
use super::packet::{CellPdch, PacketBlock};
use super::slot::{SLOT_SAMPLES, Slot, Timebase, UPLINK_LAG, frame_number, frames, signed};
use super::tracker::Tracker;
use crate::Glimpse;
use crate::dsp::History;

/// What a stack broadcasts, besides what it sends on dedicated channels.
pub trait Downlink: Dedicated {
    /// The BCCH block that starts in `frame`.
    fn bcch(&mut self, frame: FrameNumber) -> Block;

    /// The CCCH block that starts in `frame`: block `index`, 0 to 2, of its multiframe.
    fn ccch(&mut self, frame: FrameNumber, index: u8) -> Block;

    /// The CS-1 block that starts in `frame` on an active PDCH. `None` sends dummy bursts.
    fn pdtch(&mut self, _timeslot: Timeslot, _frame: FrameNumber) -> Option<Block> {
        None
    }
}

/// What a base station hears.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum UplinkEvent {
    /// A request on the RACH.
    Access(AccessBurst),
    /// A block of an SDCCH, FACCH or SACCH.
    Block(DedicatedBlock),
    /// 20 ms of a traffic channel in speech mode.
    Speech(SpeechReport),
    /// A block period of a PDCH, used or not.
    Packet(PacketBlock),
}

struct Active {
    endpoint: Endpoint,
    tracker: Tracker,
}

/// A cell whose timeslot 0 carries FCCH, SCH, BCCH, CCCH, SDCCH/4 and SACCH/C4 (combination v of
/// TS 45.002 6.4.1), and whose other timeslots are TCH/F or PDCH. Every training sequence is the
/// BCC.
///
/// The two directions keep their own time, so the transmitter may run ahead. Either may jump, which
/// drops the blocks that the gap cuts. Commands take effect from the next burst in each direction.
pub struct BaseStation {
    bsic: Bsic,
    timebase: Timebase,
    channels: Vec<Active>,
    pdchs: Vec<CellPdch>,

    modulator: Modulator,
    common: Outgoing,
    /// The slot that `waveform` holds.
    modulated: Option<Slot>,
    waveform: [Complex32; SLOT_SAMPLES],

    history: History,
    demodulator: Demodulator,
    next_received: Slot,
}

impl BaseStation {
    /// A cell in which `first_frame` starts at sample 0.
    pub fn new(bsic: Bsic, first_frame: FrameNumber) -> Self {
        let timebase = Timebase::new(first_frame.get().into(), 0);
        Self {
            bsic,
            timebase,
            channels: Vec::new(),
            pdchs: Vec::new(),
            modulator: Modulator::default(),
            common: Outgoing::default(),
            modulated: None,
            waveform: [Complex32::ZERO; SLOT_SAMPLES],
            history: History::new(2 * SLOT_SAMPLES),
            demodulator: Demodulator::new(),
            next_received: timebase.delayed(UPLINK_LAG).first_burst_from(0),
        }
    }

    /// The downlink frame that is on the air at `time`.
    pub fn frame_at(&self, time: SampleTime) -> FrameNumber {
        frame_number(self.timebase.slot_at(signed(time)).frame())
    }

    /// Starts sending and receiving on a channel; afresh, if it was active.
    pub fn activate(
        &mut self,
        channel: Channel,
        mode: ChannelMode,
        cipher: Option<Cipher>,
    ) -> Result<(), NoSuchChannel> {
        let endpoint = Endpoint::new(Direction::Downlink, channel, self.bsic.bcc(), mode, cipher)?;
        self.deactivate(channel);
        self.channels.push(Active { endpoint, tracker: Tracker::default() });
        Ok(())
    }

    /// Frees a channel at once, even in the middle of a block.
    pub fn deactivate(&mut self, channel: Channel) {
        self.channels.retain(|active| active.endpoint.channel != channel);
    }

    /// Changes what a channel carries, if it is active.
    pub fn set_mode(&mut self, channel: Channel, mode: ChannelMode) {
        if let Some(endpoint) = self.endpoint(channel) {
            endpoint.set_mode(mode);
        }
    }

    /// Tells the mobile on a TCH/AFS which mode of the set to send in. Any other mode is ignored.
    pub fn command_amr_mode(&mut self, channel: Channel, mode: AmrMode) {
        if let Some(endpoint) = self.endpoint(channel) {
            endpoint.ask_amr_mode(mode);
        }
    }

    /// Makes a timeslot a PDCH, for whenever no TCH/F is active on it.
    pub fn activate_pdch(&mut self, timeslot: Timeslot) -> Result<(), NoSuchChannel> {
        NoSuchChannel::check_pdch(timeslot)?;
        if self.pdchs.iter().all(|pdch| pdch.timeslot != timeslot) {
            self.pdchs.push(CellPdch::new(timeslot, self.bsic));
        }
        Ok(())
    }

    /// Ends a PDCH at once.
    pub fn deactivate_pdch(&mut self, timeslot: Timeslot) {
        self.pdchs.retain(|pdch| pdch.timeslot != timeslot);
    }

    /// The index of the PDCH that has this slot.
    fn pdch_in(&self, slot: Slot) -> Option<usize> {
        let taken = |active: &Active| active.endpoint.channel.timeslot() == slot.timeslot();
        let index = self.pdchs.iter().position(|pdch| pdch.timeslot == slot.timeslot());
        index.filter(|_| !self.channels.iter().any(taken))
    }

    /// Tries each uplink block of an active channel both as before and with `cipher`. From the
    /// first that needs `cipher`, it is used in both directions (TS 43.020 4.5).
    pub fn start_ciphering(&mut self, channel: Channel, cipher: Cipher) {
        if let Some(endpoint) = self.endpoint(channel) {
            endpoint.next_cipher = Some(cipher);
        }
    }

    fn endpoint(&mut self, channel: Channel) -> Option<&mut Endpoint> {
        let mut endpoints = self.channels.iter_mut().map(|active| &mut active.endpoint);
        endpoints.find(|endpoint| endpoint.channel == channel)
    }

    /// Overwrites `out` with the downlink from `start` on, at amplitude 1.
    pub fn transmit(
        &mut self,
        start: SampleTime,
        mut out: &mut [Complex32],
        source: &mut dyn Downlink,
    ) {
        let mut time = signed(start);
        while !out.is_empty() {
            let slot = self.timebase.slot_at(time);
            if self.modulated.replace(slot) != Some(slot) {
                let bits = self.burst(slot, source).unwrap_or(DUMMY);
                self.modulator.modulate(&bits, &mut self.waveform);
            }
            let waveform = &self.waveform[(time - self.timebase.start_of(slot)) as usize..];
            let length = waveform.len().min(out.len());
            out[..length].copy_from_slice(&waveform[..length]);
            out = &mut out[length..];
            time += length as i64;
        }
    }

    fn burst(&mut self, slot: Slot, source: &mut dyn Downlink) -> Option<[u8; BURST_BITS]> {
        let frame = frame_number(slot.frame());
        match multiframe::common(slot) {
            Some(Common::FrequencyCorrection) => Some(FREQUENCY_CORRECTION),
            Some(Common::Synchronisation) => {
                Some(Format::SYNCHRONISATION.build(&encode_sch(self.bsic, frame)))
            }
            Some(Common::Block(channel, at)) => {
                let payload = self.common.advance(at, || {
                    Some(encode_block(&match channel {
                        CommonChannel::Bcch => source.bcch(frame),
                        CommonChannel::Ccch(index) => source.ccch(frame, index),
                    }))
                })?;
                Some(Format::normal(self.bsic.bcc()).build(&payload))
            }
            None => match self.pdch_in(slot) {
                Some(index) => self.pdchs[index].burst(slot.frame(), source),
                None => self.channels.iter_mut().find_map(|it| it.endpoint.burst(slot, source)),
            },
        }
    }

    /// Takes the uplink from `start` on, and reports what it completes.
    pub fn receive(
        &mut self,
        start: SampleTime,
        samples: &[Complex32],
        sink: &mut dyn FnMut(UplinkEvent),
    ) {
        let uplink = self.timebase.delayed(UPLINK_LAG);
        let reach = reach(Format::ACCESS, &access::DELAYS).max(reach(Format::normal(0), &NEAR));
        for (time, samples) in frames(start, samples) {
            if !self.history.push(time, samples) {
                self.next_received = uplink.first_burst_from(time);
            }
            while uplink.start_of(self.next_received) + reach <= self.history.end() {
                self.receive_slot(self.next_received, uplink.start_of(self.next_received), sink);
                self.next_received = self.next_received.next();
            }
        }
    }

    /// The first burst on a dedicated channel since this was last asked.
    pub fn take_glimpse(&mut self) -> Option<Glimpse> {
        self.demodulator.glimpse.take()
    }

    fn receive_slot(&mut self, slot: Slot, start: i64, sink: &mut dyn FnMut(UplinkEvent)) {
        let pdch = self.pdch_in(slot);
        let mut demodulate = |format, delays: &Delays, hz| {
            self.demodulator.demodulate(&self.history, start, format, delays, hz)
        };
        if multiframe::is_rach(slot) {
            let burst = demodulate(Format::ACCESS, &access::DELAYS, 0.0);
            let access = AccessBurst::detect(&burst, self.bsic, frame_number(slot.frame()));
            access.into_iter().for_each(|access| sink(UplinkEvent::Access(access)));
        }
        if let Some(index) = pdch {
            let mut untracked = |format, delays: &Delays| demodulate(format, delays, 0.0);
            self.pdchs[index]
                .receive(slot.frame(), &mut untracked)
                .into_iter()
                .for_each(&mut *sink);
        }
        for Active { endpoint, tracker } in &mut self.channels {
            let Some(place) = endpoint.expects(slot) else { continue };
            let burst = demodulate(endpoint.format, &tracker.delays, tracker.hz);
            tracker.on_slot(&burst.signal);
            endpoint.receive(slot, place, &burst, &mut |report| {
                if let Some(measurements) = report.decoded() {
                    tracker.on_block(measurements);
                }
                sink(match report {
                    Report::Block(block) => UplinkEvent::Block(block),
                    Report::Speech(speech) => UplinkEvent::Speech(speech),
                });
            });
        }
    }
}
