//! One end of a call's audio.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use ecallbox_types::{AirTime, PcmFrame};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;

use crate::receiver::{Heard, Receiver};
use crate::reception::Reception;
use crate::rtcp::{self, Report, SenderInfo};
use crate::sender::Sender;
use crate::{FRAME, Format, ticks};

/// Between two ends the least interval of RFC 3550 6.2 applies, 5 s, spread as in 6.3.1.
const REPORT_INTERVAL_MS: Range<u64> = 2052..6156;
/// Datagrams that nobody takes are dropped beyond this many, the oldest first.
const MOST_QUEUED: usize = 128;
/// Audio that nobody takes is skipped beyond this.
const LONGEST_BACKLOG: Duration = Duration::from_secs(2);

/// Which of a stream's two UDP ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Port {
    /// That of the `m=` line.
    Rtp,
    /// That of `a=rtcp`, or else the next one.
    Rtcp,
}

/// A UDP payload for the other end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Datagram {
    /// From which of our ports, and to which of theirs.
    pub port: Port,
    /// The payload.
    pub bytes: Vec<u8>,
}

/// What a session needs beside its format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    /// Decides the source identifier, the first numbers and the times of reports.
    pub seed: u64,
    /// Whether to send only SID frames in pauses, as a device does.
    pub dtx: bool,
    /// False if SDP has turned RTCP off with `b=RS:0` and `b=RR:0`.
    pub rtcp: bool,
    /// The number that we offered, if the answer gave the format another (RFC 3264 6.1).
    pub receive_payload_type: Option<u8>,
}

impl Settings {
    /// With RTCP and without DTX.
    pub fn new(seed: u64) -> Self {
        Self { seed, dtx: false, rtcp: true, receive_payload_type: None }
    }
}

/// What a session has seen so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// Well-formed speech packets from the peer.
    pub packets_received: u64,
    /// Gaps in their sequence numbers.
    pub packets_lost: u64,
    /// Received packets that came too late or too early to play.
    pub packets_untimely: u64,
    /// Datagrams that are no RTP or RTCP, or not in the negotiated framing.
    pub packets_malformed: u64,
    /// Telephone events, other payload types and stray sources.
    pub packets_ignored: u64,
    /// Frames played as speech.
    pub speech_frames: u64,
    /// Frames played as comfort noise.
    pub pause_frames: u64,
    /// Frames concealed, after the first that came.
    pub missing_frames: u64,
    /// How often the jitter buffer changed its timing.
    pub slips: u64,
    /// The interarrival jitter of RFC 3550 6.4.1.
    pub jitter_ms: f64,
    /// RTCP datagrams from the peer.
    pub reports_received: u64,
    /// How many of our packets the peer last reported lost.
    pub reported_lost: Option<i32>,
    /// Whether the peer has sent RTCP's BYE.
    pub peer_left: bool,
}

/// One end of a call's audio. Every 20 ms, [`Session::poll_audio`] gives a frame and
/// [`Session::send_audio`] takes one.
pub struct Session {
    format: Format,
    random: ChaCha8Rng,
    /// RTCP's canonical name, random as in RFC 7022.
    name: String,
    sender: Sender,
    receiver: Receiver,
    began: AirTime,
    frames_played: u64,
    /// [`AirTime::NEVER`] once closed.
    next_frame: AirTime,
    /// [`AirTime::NEVER`] once closed, or without RTCP.
    next_report: AirTime,
    /// The count of packets sent at the last report but one, and at the last.
    sent_at_reports: [u64; 2],
    /// The last sender report's source, the middle of its time, and its arrival.
    peer_report: Option<(u32, u32, AirTime)>,
    /// Those that concern received RTCP.
    counts: Statistics,
    outgoing: VecDeque<Datagram>,
}

impl Session {
    /// Begins at `now`, when the first frame is due.
    pub fn new(format: Format, settings: Settings, now: AirTime) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
        let payload_type = settings.receive_payload_type.unwrap_or(format.payload_type);
        let first_report = Duration::from_millis(random.random_range(REPORT_INTERVAL_MS) / 2);
        Self {
            format,
            name: format!("{:024x}", random.random::<u128>() >> 32),
            sender: Sender::new(format, settings.dtx, &mut random),
            receiver: Receiver::new(Format { payload_type, ..format }),
            random,
            began: now,
            frames_played: 0,
            next_frame: now,
            next_report: if settings.rtcp { now + first_report } else { AirTime::NEVER },
            sent_at_reports: [0; 2],
            peer_report: None,
            counts: Statistics::default(),
            outgoing: VecDeque::new(),
        }
    }

    /// What it was made from.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Takes a UDP payload. What cannot be used is only counted.
    pub fn receive(&mut self, now: AirTime, port: Port, datagram: &[u8]) {
        if port == Port::Rtcp || rtcp::is_rtcp(datagram) {
            self.receive_report(now, datagram);
        } else if let Some(request) = self.receiver.receive(now, datagram) {
            self.sender.obey(request);
        }
    }

    /// The next 20 ms from the other end, if they are due. This is the session's clock, and queues
    /// RTCP too, so call it even if the audio is not wanted.
    pub fn poll_audio(&mut self, now: AirTime) -> Option<Heard> {
        if now < self.next_frame || self.is_closed() {
            return None;
        }
        let behind = now - self.next_frame;
        if behind > LONGEST_BACKLOG {
            let skipped = u32::try_from(behind.as_nanos() / FRAME.as_nanos()).unwrap_or(u32::MAX);
            self.pass(skipped);
        }
        self.pass(1);
        if now >= self.next_report {
            let interval = self.random.random_range(REPORT_INTERVAL_MS);
            self.next_report = now + Duration::from_millis(interval);
            self.report(now, false);
        }
        Some(self.receiver.play())
    }

    /// Sends 20 ms. Those that were left out since the last call leave a gap in the timestamps.
    pub fn send_audio(&mut self, audio: &PcmFrame) {
        if !self.is_closed() {
            let before_gap = self.sender.skip_to(self.frames_played.saturating_sub(1));
            let packet = self.sender.send(audio);
            before_gap.into_iter().chain(packet).for_each(|bytes| self.queue(Port::Rtp, bytes));
        }
    }

    /// The oldest datagram not yet taken.
    pub fn poll_datagram(&mut self) -> Option<Datagram> {
        self.outgoing.pop_front()
    }

    /// When [`Session::poll_audio`] next has a frame.
    pub fn deadline(&self) -> AirTime {
        self.next_frame
    }

    /// Ends the session, and queues what was waiting and RTCP's BYE.
    pub fn close(&mut self, now: AirTime) {
        if let Some(bytes) = self.sender.flush() {
            self.queue(Port::Rtp, bytes);
        }
        if self.next_report != AirTime::NEVER {
            self.report(now, true);
        }
        (self.next_frame, self.next_report) = (AirTime::NEVER, AirTime::NEVER);
    }

    /// What it has seen so far.
    pub fn statistics(&self) -> Statistics {
        let rtp = self.receiver.statistics();
        Statistics {
            packets_malformed: rtp.packets_malformed + self.counts.packets_malformed,
            reports_received: self.counts.reports_received,
            reported_lost: self.counts.reported_lost,
            peer_left: self.counts.peer_left,
            ..rtp
        }
    }

    fn is_closed(&self) -> bool {
        self.next_frame == AirTime::NEVER
    }

    fn pass(&mut self, frames: u32) {
        self.frames_played += u64::from(frames);
        self.next_frame = self.next_frame + FRAME * frames;
    }

    fn queue(&mut self, port: Port, bytes: Vec<u8>) {
        if self.outgoing.len() == MOST_QUEUED {
            self.outgoing.pop_front();
        }
        self.outgoing.push_back(Datagram { port, bytes });
    }

    fn receive_report(&mut self, now: AirTime, datagram: &[u8]) {
        let Some(report) = Report::parse(datagram) else {
            self.counts.packets_malformed += 1;
            return;
        };
        self.counts.reports_received += 1;
        self.counts.peer_left |= report.goodbye;
        if let Some(block) = report.blocks.iter().find(|block| block.ssrc == self.sender.ssrc) {
            self.counts.reported_lost = Some(block.lost);
        }
        if let Some(sender) = report.sender {
            self.peer_report = Some((report.ssrc, (sender.ntp_time >> 16) as u32, now));
        }
    }

    /// A sender report if we have sent since the last report but one (RFC 3550 6.4). Its time is
    /// the air's, as 6.4.1 allows a sender that has no wall clock.
    fn report(&mut self, now: AirTime, goodbye: bool) {
        let Sender { ssrc, origin, packets, octets, .. } = self.sender;
        let sender = (packets > self.sent_at_reports[0]).then(|| SenderInfo {
            ntp_time: ntp_format(now - AirTime::ZERO),
            timestamp: origin.wrapping_add(ticks(self.format.codec, now - self.began)),
            packets: packets as u32,
            octets: octets as u32,
        });
        self.sent_at_reports = [self.sent_at_reports[1], packets];
        let mut block = self.receiver.source.as_mut().and_then(Reception::report);
        if let (Some(block), Some((source, time, arrival))) = (&mut block, self.peer_report)
            && block.ssrc == source
        {
            block.last_report = time;
            block.since_last_report = (ntp_format(now - arrival) >> 16) as u32;
        }
        let report = Report { ssrc, sender, blocks: block.into_iter().collect(), goodbye };
        self.queue(Port::Rtcp, report.to_bytes(&self.name));
    }
}

/// Seconds with 32 bits of fraction.
fn ntp_format(time: Duration) -> u64 {
    ((time.as_nanos() << 32) / 1_000_000_000) as u64
}
