//! The LTE cells of one carrier, joined to their core.

mod cell;
mod ims;
mod steering;
mod trace;

use ecallbox_config::{Bench, EpsAlgorithm};
use ecallbox_phy::Glimpse;
use ecallbox_stack::Registry;

use ecallbox_stack::lte::cell as enb;
use ecallbox_stack::nas::{self, Core, GprsTimer, Indication, Order};
use ecallbox_stack::security::eps::{Eea, Eia};
use ecallbox_types::gsm::Band;
use ecallbox_types::lte::{Pci, Subframe};
use ecallbox_types::{AirTime, Imsi, SampleTime};
use num_complex::Complex32;

use self::cell::Cell;
use self::ims::Multimedia;
pub use self::steering::EpsCommand;
use self::steering::number_list;
use self::trace::Decipherer;
use crate::SetupError;
use crate::centre::Centre;
use crate::output::{Event, Output, Timeline};

/// How long a change of level stays on the air before the clock may jump, so that a device can
/// measure it: longer than the shortest paging cycle.
const SETTLING_SUBFRAMES: u32 = 500;

pub(crate) struct Lte {
    cells: Vec<Cell>,
    pub(crate) core: Core,
    pub(crate) multimedia: Multimedia,
    /// What is left of [`SETTLING_SUBFRAMES`].
    settling: u32,
    /// The subframe that `downlink` holds.
    modulated: Option<Subframe>,
    downlink: Vec<Complex32>,
    one_cell: Vec<Complex32>,
    uplink: Vec<Complex32>,
    /// The end of what has been received.
    received: SampleTime,
    /// The cells' events, until the core has deciphered what they carry.
    held: Vec<(AirTime, Pci, enb::Event)>,
    decipherer: Decipherer,
    /// The end of the last subframe, until the IMS has had its turn for it.
    ims_turn: Option<AirTime>,
}

fn core_settings(bench: &Bench) -> Result<nas::Settings, SetupError> {
    let (eps, mut settings) = (&bench.eps, nas::Settings::default());
    let id = |algorithm: &EpsAlgorithm| *algorithm as u8;
    settings.lai = bench.cells.gsm.as_ref().map(|cell| cell.lai);
    settings.t3412 = GprsTimer::new(eps.t3412)
        .ok_or_else(|| SetupError::because("T3412 cannot be expressed"))?;
    settings.ciphering = eps.ciphering.iter().map(id).filter_map(Eea::from_id).collect();
    settings.integrity = eps.integrity.iter().map(id).filter_map(Eia::from_id).collect();
    (settings.features.ims_voice, settings.features.emergency_bearers) =
        (eps.ims_voice, eps.emergency_bearers);
    settings.emergency_numbers = number_list(&eps.emergency_numbers);
    Ok(settings)
}

impl Lte {
    /// `None` if the bench has no LTE cell.
    pub(crate) fn new(bench: &Bench, seed: u64) -> Result<Option<Self>, SetupError> {
        let Some(first) = bench.cells.lte.first() else { return Ok(None) };
        let subframe = vec![Complex32::ZERO; 15 * first.bandwidth.fft_size()];
        let pcs1900 = bench.cells.gsm.as_ref().is_some_and(|cell| cell.band == Band::Pcs1900);
        Ok(Some(Self {
            cells: bench
                .cells
                .lte
                .iter()
                .zip(0..)
                .map(|(cell, index)| Cell::new(cell, index, pcs1900, bench.radio.full_scale_dbm()))
                .collect::<Result<_, _>>()?,
            core: Core::new(core_settings(bench)?).map_err(SetupError::because)?,
            multimedia: Multimedia::new(bench, seed),
            settling: 0,
            modulated: None,
            downlink: subframe.clone(),
            one_cell: subframe.clone(),
            uplink: subframe,
            received: 0,
            held: Vec::new(),
            decipherer: Decipherer::default(),
            ims_turn: None,
        }))
    }

    fn subframe_samples(&self) -> usize {
        self.downlink.len()
    }

    /// The subframe that `time` falls in, and the part of it that `length` samples from there cover.
    fn part(&self, time: SampleTime, length: usize) -> (Subframe, std::ops::Range<usize>) {
        let size = self.subframe_samples();
        let offset = (time % size as SampleTime) as usize;
        (Subframe(time / size as SampleTime), offset..size.min(offset + length))
    }

    /// The start of the first subframe that has not been received in full.
    pub(crate) fn heard_until(&self) -> AirTime {
        self.part(self.received, 0).0.start()
    }

    pub(crate) fn idle_until(&self) -> Option<AirTime> {
        let idle = self.cells.iter().all(|cell| !cell.on || cell.enb.is_idle());
        let core = self.core.idle_until().filter(|_| idle && self.settling == 0)?;
        Some(core.min(self.multimedia.deadline()))
    }

    /// Rings a subscriber over IMS; false if it cannot be reached so.
    pub(crate) fn call(&mut self, now: AirTime, imsi: &Imsi) -> bool {
        let has_voice = self.core.settings().features.ims_voice;
        let on_air = self.cells.iter().any(|cell| cell.on);
        has_voice && on_air && self.multimedia.ims.call(now, imsi).is_some()
    }

    pub(crate) fn take_glimpse(&mut self) -> Option<Glimpse> {
        self.cells
            .iter_mut()
            .filter_map(|cell| cell.receiver.take_glimpse())
            .reduce(|first, _| first)
    }

    /// Returns whether there is such a cell.
    pub(crate) fn set_attenuation(&mut self, pci: Pci, attenuation_db: Option<u8>) -> bool {
        self.settling = SETTLING_SUBFRAMES;
        let cell = self.cells.iter_mut().find(|cell| cell.pci == pci);
        cell.map(|cell| cell.set_attenuation(attenuation_db)).is_some()
    }

    pub(crate) fn set_emergency_support(&mut self, ims_emergency: bool, ecall_over_ims: bool) {
        self.cells
            .iter_mut()
            .for_each(|cell| cell.enb.set_emergency_support(ims_emergency, ecall_over_ims));
    }

    pub(crate) fn transmit(
        &mut self,
        mut time: SampleTime,
        mut samples: &mut [Complex32],
        timeline: &mut Timeline,
    ) {
        while !samples.is_empty() {
            let (subframe, part) = self.part(time, samples.len());
            if self.modulated.replace(subframe) != Some(subframe) {
                self.modulate(subframe, timeline);
            }
            let (now, later) = samples.split_at_mut(part.len());
            now.copy_from_slice(&self.downlink[part]);
            (time, samples) = (time + now.len() as SampleTime, later);
        }
    }

    fn modulate(&mut self, subframe: Subframe, timeline: &mut Timeline) {
        self.settling = self.settling.saturating_sub(1);
        let mut silent = true;
        for cell in self.cells.iter_mut().filter(|cell| cell.on) {
            let samples = if silent { &mut self.downlink } else { &mut self.one_cell };
            match cell.transmit(subframe, samples) {
                Ok(()) if silent => silent = false,
                Ok(()) => self
                    .downlink
                    .iter_mut()
                    .zip(&self.one_cell)
                    .for_each(|(sum, sample)| *sum += sample),
                Err(cause) => {
                    let event =
                        enb::Event::Dropped { cause: format!("a subframe was not sent: {cause}") };
                    timeline.report(subframe.start(), Event::Lte { pci: cell.pci, event });
                }
            }
        }
        if silent {
            self.downlink.fill(Complex32::ZERO);
        }
    }

    pub(crate) fn receive(
        &mut self,
        start: SampleTime,
        mut samples: &[Complex32],
        registry: &mut Registry,
        centre: &mut Centre,
        timeline: &mut Timeline,
    ) {
        if std::mem::replace(&mut self.received, start) != start {
            self.uplink.fill(Complex32::ZERO);
        }
        self.serve_ims(registry, centre, timeline);
        while !samples.is_empty() {
            let (subframe, part) = self.part(self.received, samples.len());
            let (now, later) = samples.split_at(part.len());
            self.uplink[part.clone()].copy_from_slice(now);
            (self.received, samples) = (self.received + now.len() as SampleTime, later);
            if part.end == self.uplink.len() {
                self.serve_ims(registry, centre, timeline);
                self.cells
                    .iter_mut()
                    .filter(|cell| cell.on)
                    .for_each(|cell| cell.receive(subframe, &self.uplink));
                let now = (subframe + 1).start();
                self.relay(now, registry, timeline);
                self.ims_turn = Some(now);
            }
        }
    }

    /// Leaves the IMS's work until the next subframe has been received. Its packets and timers keep.
    pub(crate) fn postpone_ims(&mut self) {
        self.ims_turn = None;
    }

    /// Gives the IMS its turn, if one is due.
    pub(crate) fn serve_ims(
        &mut self,
        registry: &mut Registry,
        centre: &mut Centre,
        timeline: &mut Timeline,
    ) {
        if let Some(now) = self.ims_turn.take() {
            self.multimedia.relay(now, &mut self.core, registry, centre, timeline);
        }
    }

    /// Passes what the cells have to say to the core, and its answers back.
    fn relay(&mut self, now: AirTime, registry: &mut Registry, timeline: &mut Timeline) {
        for cell in &mut self.cells {
            timeline.counters.add(cell.enb.take_counters());
            while let Some(output) = cell.enb.poll_output() {
                match output {
                    enb::Output::Event(at, event) => self.held.push((at, cell.pci, event)),
                    enb::Output::Indication(connection, indication) => {
                        if let Indication::Packet(_, packet) = &indication {
                            timeline.push(now, Output::IpPacket(packet.clone()));
                        }
                        self.core.indicate(connection, indication);
                    }
                }
            }
        }
        self.core.advance(now, registry);
        let mut core_events = Vec::new();
        while let Some(output) = self.core.poll_output() {
            match output {
                nas::Output::Order(connection, order) => {
                    if let Order::Packet(_, packet) = &order {
                        timeline.push(now, Output::IpPacket(packet.clone()));
                    }
                    if let Some(cell) =
                        self.cells.iter_mut().find(|cell| cell.enb.serves(connection))
                    {
                        cell.enb.order(connection, order);
                    }
                }
                nas::Output::Page(page) => {
                    self.cells
                        .iter_mut()
                        .filter(|cell| cell.on)
                        .for_each(|cell| cell.enb.page(&page));
                }
                nas::Output::Event(at, event) => {
                    if let nas::Event::Message { air, plain, .. } = &event {
                        self.decipherer.learn(air, plain);
                    }
                    timeline.counters.dropped +=
                        u64::from(matches!(event, nas::Event::Dropped { .. }));
                    self.multimedia.follow_core(now, &event);
                    core_events.push((at, event));
                }
            }
        }
        for (at, pci, event) in self.held.drain(..) {
            if let enb::Event::Message { direction, channel, octets, .. } = &event {
                let mut octets = octets.clone();
                self.decipherer.apply(&mut octets);
                timeline.push(
                    at,
                    Output::Pdu { dissector: trace::dissector(*direction, *channel), octets },
                );
            }
            timeline.counters.dropped += u64::from(matches!(event, enb::Event::Dropped { .. }));
            timeline.report(at, Event::Lte { pci, event });
        }
        core_events.into_iter().for_each(|(at, event)| timeline.report(at, Event::Eps(event)));
    }
}

#[cfg(test)]
mod tests {
    use ecallbox_config::Preset;
    use ecallbox_ecall::inband::Tables;

    use super::*;
    use crate::Network;

    #[test]
    fn the_ims_waits_for_the_downlink_in_a_shared_stream() {
        let mut network = Network::new(&Preset::VIRTUAL.bench(), Tables::built_in(), 1).unwrap();
        let turn = |network: &Network| network.lte.as_ref().unwrap().ims_turn;
        let length = network.block_samples() + network.look_ahead() as usize;
        network.receive(0, &vec![Complex32::ZERO; length]);
        assert_eq!(turn(&network), Some(Subframe(1).start()));
        network.catch_up();
        assert_eq!(turn(&network), None);
    }

    #[test]
    fn the_ims_sits_out_each_subframe_in_which_gsm_encodes_speech() {
        let mut network = Network::new(&Preset::VIRTUAL.bench(), Tables::built_in(), 1).unwrap();
        let length = network.block_samples();
        let (mut block, mut starts) = (vec![Complex32::ZERO; length], (0..).step_by(length));
        let mut turns_in_120_ms = |network: &mut Network| {
            let has_turn = |&start: &SampleTime| {
                let lte = network.lte.as_mut().unwrap();
                lte.ims_turn = Some(AirTime::ZERO);
                network.transmit(start, &mut block);
                network.lte.as_ref().unwrap().ims_turn.is_some()
            };
            starts.by_ref().take(120).filter(has_turn).count()
        };
        assert_eq!(turns_in_120_ms(&mut network), 120);
        network.gsm.as_mut().unwrap().open_speech_channel();
        assert_eq!(turns_in_120_ms(&mut network), 114);
    }
}
