//! Air, and a cell and a mobile with scripted stacks, for the tests and the benchmark.

use std::collections::VecDeque;

use ecallbox_phy::dsp::mix;
use ecallbox_phy::fading::Fader;
use ecallbox_phy::gsm::{
    AccessBurst, BaseStation, Dedicated, Downlink, DownlinkEvent, FRAME_SAMPLES, MobileStation,
    SpeechReport, UplinkEvent, Voice,
};
use ecallbox_types::gsm::{
    AmrFrame, AmrMode, Block, Bsic, Channel, ChannelMode, Cipher, FrameNumber, Link, SpeechFrame,
    Timeslot,
};
use ecallbox_types::{SampleRate, Secret};
use num_complex::Complex32;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub(crate) const BSIC: Bsic = Bsic::from_low_bits(0o52);
pub(crate) const CIPHER: Cipher =
    Cipher::A51(Secret([0x12, 0x23, 0x45, 0x67, 0x89, 0xab, 0xcd, 0xef]));
pub(crate) const A53: Cipher =
    Cipher::A53(Secret([0x2b, 0xd6, 0x45, 0x9f, 0x82, 0xc5, 0xbc, 0x00]));

pub(crate) fn tch(timeslot: u8) -> Channel {
    Channel::TchF(Timeslot::from_low_bits(timeslot))
}

pub(crate) fn seeded(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// A complex Gaussian of power 1.
pub(crate) fn gaussian(random: &mut Xoshiro256PlusPlus) -> Complex32 {
    Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal)) * 0.5f32.sqrt()
}

/// One direction of the air.
#[derive(Clone)]
pub(crate) struct Air {
    /// Each path's delay in samples, and its gain.
    pub(crate) paths: Vec<(usize, Complex32)>,
    pub(crate) fader: Option<Fader>,
    pub(crate) offset_hz: f64,
    pub(crate) dc: Complex32,
    /// Eb/N0 for a signal of power 1, where Eb is the energy of one modulated bit.
    pub(crate) eb_n0_db: f32,
    /// What the receiving radio makes of each sample, by its place in the block.
    pub(crate) damage: Option<fn(usize, Complex32) -> Complex32>,
    random: Xoshiro256PlusPlus,
    past: Vec<Complex32>,
}

impl Air {
    const LONGEST_DELAY: usize = 256;

    pub(crate) fn new(seed: u64, eb_n0_db: f32) -> Self {
        Self {
            paths: vec![(0, Complex32::ONE)],
            fader: None,
            damage: None,
            offset_hz: 0.0,
            dc: Complex32::ZERO,
            eb_n0_db,
            random: seeded(seed),
            past: vec![Complex32::ZERO; Self::LONGEST_DELAY],
        }
    }

    pub(crate) fn carry(&mut self, start: u64, samples: &mut [Complex32]) {
        self.past.extend_from_slice(samples);
        samples.fill(Complex32::ZERO);
        for &(delay, gain) in &self.paths {
            let delayed = &self.past[Self::LONGEST_DELAY - delay..];
            samples.iter_mut().zip(delayed).for_each(|(sample, delayed)| *sample += delayed * gain);
        }
        self.past.drain(..samples.len());
        if let Some(fader) = &mut self.fader {
            fader.apply(start, samples);
        }
        let step = self.offset_hz / SampleRate::GSM.hz();
        mix(samples, step * start as f64, step);
        // A bit lasts four samples.
        let noise = (4.0 * 10f32.powf(-self.eb_n0_db / 10.0)).sqrt();
        for (at, sample) in samples.iter_mut().enumerate() {
            *sample += self.dc + gaussian(&mut self.random) * noise;
            *sample = self.damage.map_or(*sample, |damage| damage(at, *sample));
        }
    }
}

/// The block that a [`Script`] sends in a frame, so that a receiver can check it.
pub(crate) fn block_of(frame: FrameNumber) -> Block {
    seeded(frame.get().into()).random()
}

/// Likewise the speech.
pub(crate) fn speech_of(frame: FrameNumber) -> SpeechFrame {
    let mut speech: SpeechFrame = seeded(frame.get().into()).random();
    speech[0] = speech[0] & 0x0f | 0xd0;
    speech
}

/// Likewise on a TCH/AFS.
pub(crate) fn amr_of(frame: FrameNumber, mode: AmrMode) -> AmrFrame {
    AmrFrame::new(mode.get(), &block_of(frame).repeat(2)).unwrap()
}

/// A stack that sends [`block_of`] and [`speech_of`] or [`amr_of`] each frame, unless given something else.
#[derive(Default)]
pub(crate) struct Script {
    /// For the SDCCH or the FACCH.
    pub(crate) blocks: VecDeque<Block>,
    pub(crate) speech: VecDeque<Voice>,
    /// The first frame of the latest block asked for.
    pub(crate) frame: FrameNumber,
}

impl Dedicated for Script {
    fn signalling(&mut self, channel: Channel, link: Link, frame: FrameNumber) -> Option<Block> {
        self.frame = frame;
        match (link, channel) {
            (Link::Slow, _) => Some(block_of(frame)),
            (Link::Main, Channel::Sdcch4(_)) => self.blocks.pop_front().or(Some(block_of(frame))),
            (Link::Main, Channel::TchF(_)) => self.blocks.pop_front(),
        }
    }

    fn speech(&mut self, _: Channel, amr: Option<AmrMode>) -> Voice {
        self.speech.pop_front().unwrap_or_else(|| match amr {
            Some(mode) => Voice::Amr(amr_of(self.frame, mode)),
            None => Voice::FullRate(speech_of(self.frame)),
        })
    }
}

impl Downlink for Script {
    fn bcch(&mut self, frame: FrameNumber) -> Block {
        block_of(frame)
    }

    fn ccch(&mut self, frame: FrameNumber, _: u8) -> Block {
        block_of(frame)
    }

    fn pdtch(&mut self, _: Timeslot, frame: FrameNumber) -> Option<Block> {
        Some(block_of(frame))
    }
}

/// What both ends reported.
#[derive(Default)]
pub(crate) struct Heard {
    pub(crate) uplink: Vec<UplinkEvent>,
    pub(crate) downlink: Vec<DownlinkEvent>,
}

impl Heard {
    pub(crate) fn accesses(&self) -> Vec<AccessBurst> {
        let access = |event: &UplinkEvent| {
            if let UplinkEvent::Access(it) = event { Some(*it) } else { None }
        };
        self.uplink.iter().filter_map(access).collect()
    }

    /// On the uplink, and on the downlink.
    pub(crate) fn speech(&self) -> [Vec<SpeechReport>; 2] {
        let up = |event: &UplinkEvent| {
            if let UplinkEvent::Speech(it) = event { Some(*it) } else { None }
        };
        let down = |event: &DownlinkEvent| {
            if let DownlinkEvent::Speech(it) = event { Some(*it) } else { None }
        };
        [
            self.uplink.iter().filter_map(up).collect(),
            self.downlink.iter().filter_map(down).collect(),
        ]
    }
}

/// A cell and a mobile with air between them.
pub(crate) struct Bench {
    pub(crate) cell: BaseStation,
    pub(crate) mobile: MobileStation,
    pub(crate) network: Script,
    pub(crate) module: Script,
    pub(crate) down: Air,
    pub(crate) up: Air,
    pub(crate) now: u64,
    /// Samples in each call of `transmit` and `receive`.
    pub(crate) block: usize,
    /// Whether the mobile was on the air in the latest of them.
    pub(crate) mobile_sent: bool,
}

impl Bench {
    pub(crate) fn new(first_frame: u64, eb_n0_db: f32) -> Self {
        Self {
            cell: BaseStation::new(BSIC, FrameNumber::new(first_frame)),
            mobile: MobileStation::new(),
            network: Script::default(),
            module: Script::default(),
            down: Air::new(first_frame, eb_n0_db),
            up: Air::new(!first_frame, eb_n0_db),
            now: 0,
            block: FRAME_SAMPLES,
            mobile_sent: false,
        }
    }

    /// Runs until the mobile has surely found the cell.
    pub(crate) fn synchronised(mut self) -> Self {
        self.run(51);
        assert!(self.mobile.cell().is_some(), "the mobile finds the cell");
        self
    }

    pub(crate) fn activate(&mut self, channel: Channel, mode: ChannelMode, cipher: Option<Cipher>) {
        self.cell.activate(channel, mode, cipher).unwrap();
        self.mobile.activate(channel, BSIC.bcc(), mode, cipher).unwrap();
    }

    pub(crate) fn run(&mut self, frames: usize) -> Heard {
        let mut heard = Heard::default();
        let end = self.now + (frames * FRAME_SAMPLES) as u64;
        let (mut down, mut up) = (Vec::new(), Vec::new());
        while self.now < end {
            for samples in [&mut down, &mut up] {
                samples.clear();
                samples.resize(self.block.min((end - self.now) as usize), Complex32::ZERO);
            }
            self.cell.transmit(self.now, &mut down, &mut self.network);
            self.mobile.transmit(self.now, &mut up, &mut self.module);
            self.mobile_sent = up.iter().any(|sample| *sample != Complex32::ZERO);
            self.down.carry(self.now, &mut down);
            self.up.carry(self.now, &mut up);
            self.cell.receive(self.now, &up, &mut |event| heard.uplink.push(event));
            self.mobile.receive(self.now, &down, &mut |event| heard.downlink.push(event));
            self.now += down.len() as u64;
        }
        heard
    }
}
