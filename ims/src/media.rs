//! A call's audio: offer and answer (RFC 3264; TS 26.114 6.2), preconditions (RFC 3312), and RTP.

use std::net::{IpAddr, SocketAddr};
use std::ops::Range;

use ecallbox_rtp::{self as rtp, Datagram, Format, Framing, Heard, Port, Session};
use ecallbox_sip::sdp::{self, Direction, Preconditions, Sdp, Segment, Strength};
use ecallbox_stack::ip::{Gateway, Path};
use ecallbox_stack::nas::TrafficFlow;
use ecallbox_types::{AirTime, PcmFrame};

use crate::link::Link;
use crate::output::Context;
use crate::{Codec, SessionId};

/// Each call takes the next two.
pub(crate) const PORTS: Range<u16> = 5600..6000;
const UDP: u8 = 17;

/// What has been agreed with the device.
#[derive(Clone, Copy)]
struct Agreed {
    format: Format,
    /// Our own number for the format, if that differs.
    receive_payload_type: Option<u8>,
    rtp: SocketAddr,
    rtcp: SocketAddr,
    has_rtcp: bool,
    /// As we see it.
    direction: Direction,
    /// The state of its access, if preconditions are in use.
    resources: Option<Segment>,
}

pub(crate) struct Media {
    local: SocketAddr,
    id: u64,
    /// The last description that we sent.
    ours: Option<Sdp>,
    /// That was an offer, and has no answer yet.
    pub(crate) offering: bool,
    agreed: Option<Agreed>,
    session: Option<Session>,
    complained: bool,
}

/// The first medium of `theirs` that we can take, and its place.
fn agree(theirs: &Sdp, codecs: &[Codec]) -> Option<(usize, Agreed)> {
    theirs.media.iter().enumerate().find_map(|(place, medium)| {
        let is_rtp = ["RTP/AVP", "RTP/AVPF"].contains(&medium.protocol.as_str());
        (medium.kind == "audio" && medium.port != 0 && is_rtp).then_some(())?;
        let best = |&codec| {
            Format::choose(medium.formats_by(Format::parse).filter(|format| format.codec == codec))
        };
        let time = |name| medium.lines.value(name).and_then(|text| text.parse().ok());
        let rate = |name| medium.lines.bandwidth(name).or(theirs.lines.bandwidth(name));
        let agreed = Agreed {
            format: codecs.iter().find_map(best)?.with_ptime(time("ptime"), time("maxptime")),
            receive_payload_type: None,
            rtp: theirs.rtp_address(medium)?,
            rtcp: theirs.rtcp_address(medium)?,
            has_rtcp: [rate("RS"), rate("RR")] != [Some(0); 2],
            direction: theirs.direction(medium).reversed(),
            resources: medium.preconditions().map(|theirs| theirs.local),
        };
        Some((place, agreed))
    })
}

/// The PSAP has no access network to wait for.
fn preconditions(remote: Segment) -> Preconditions {
    Preconditions { local: Segment::new(true, Strength::Mandatory), remote }
}

impl Media {
    pub(crate) fn new(session: SessionId, address: IpAddr, cx: &mut Context) -> Self {
        let port = PORTS.start + (2 * session.0 % PORTS.len() as u64) as u16;
        let (local, id) = ((address, port).into(), cx.tokens.number().into());
        Self {
            local,
            id,
            ours: None,
            offering: false,
            agreed: None,
            session: None,
            complained: false,
        }
    }

    fn medium(&self, formats: &[Format], has_rtcp: bool, direction: Direction) -> sdp::Media {
        let mut medium = sdp::Media::audio(self.local.port(), &[]);
        let kbps = formats.iter().map(|format| format.bandwidth_kbps(self.local.is_ipv6())).max();
        let rtcp = [("RS", rtp::RTCP_SENDERS_BPS), ("RR", rtp::RTCP_RECEIVERS_BPS)];
        let rtcp = rtcp.map(|(name, bps)| (name, if has_rtcp { bps } else { 0 }));
        let rates = [("AS", kbps.unwrap_or(0))].into_iter().chain(rtcp);
        medium.lines.bandwidths = rates.map(|(name, rate)| (name.to_owned(), rate)).collect();
        for format in formats {
            add_format(&mut medium, format.payload_type, &format.rtpmap(), &format.fmtp());
        }
        let times = [format!("ptime:{}", rtp::PTIME), format!("maxptime:{}", rtp::MAXPTIME)];
        medium.lines.attributes.extend(times.into_iter().chain([direction.attribute().into()]));
        medium
    }

    /// Our next description, whose version rises only with a change (RFC 3264 8).
    fn describe(&mut self, media: Vec<sdp::Media>) -> Sdp {
        let version =
            self.ours.as_ref().map_or(1, |old| old.version + u64::from(old.media != media));
        let mut ours = Sdp::new(self.local.ip(), self.id, version, media);
        ours.lines.bandwidths =
            ours.audio().map(|it| it.lines.bandwidths.clone()).unwrap_or_default();
        self.ours.insert(ours).clone()
    }

    /// Our offer: at first of all that we have, and later of what stands.
    pub(crate) fn offer(&mut self, with_preconditions: bool, cx: &Context) -> Sdp {
        self.offering = true;
        if let Some(ours) = &self.ours {
            // It is not for us to keep the call on hold (RFC 6337 5.3).
            let mut media = ours.media.clone();
            let held =
                [Direction::None, Direction::Send, Direction::Receive].map(Direction::attribute);
            let lines = media.iter_mut().flat_map(|medium| &mut medium.lines.attributes);
            lines
                .filter(|line| held.contains(&line.as_str()))
                .for_each(|line| *line = Direction::Both.attribute().into());
            return self.describe(media);
        }
        let of = |&codec| Format::offer().into_iter().filter(move |format| format.codec == codec);
        let formats: Vec<_> = cx.settings.codecs.iter().flat_map(of).collect();
        let mut medium = self.medium(&formats, true, Direction::Both);
        for (codec, number) in cx.settings.codecs.iter().zip(110..) {
            add_format(
                &mut medium,
                number,
                &format!("telephone-event/{}", codec.clock_rate()),
                "0-15",
            );
        }
        if with_preconditions {
            medium.add_preconditions(preconditions(Segment::new(false, Strength::Optional)));
        }
        self.describe(vec![medium])
    }

    /// Takes the answer to our offer; false if it leaves no audio.
    pub(crate) fn take_answer(&mut self, theirs: &Sdp, cx: &mut Context) -> bool {
        self.offering = false;
        // With several left, the answerer sends with its first (RFC 3264 6.1).
        let first = theirs
            .audio()
            .and_then(|medium| medium.formats_by(Format::parse).next())
            .map(|it| it.codec);
        let Some((_, mut agreed)) = agree(theirs, first.as_slice()) else { return false };
        let Format { codec, framing, payload_type, .. } = agreed.format;
        let offered = self.ours.as_ref().and_then(Sdp::audio).into_iter();
        let offered = offered.flat_map(|medium| medium.formats_by(Format::parse));
        let alike = offered.filter(|it| (it.codec, it.framing) == (codec, framing));
        let ours = alike.map(|it| it.payload_type).min_by_key(|&number| number != payload_type);
        agreed.receive_payload_type = ours.filter(|&number| number != payload_type);
        self.settle(agreed, cx);
        true
    }

    /// Our answer, which mirrors the payload types; `None` if there is no codec in common.
    pub(crate) fn answer(
        &mut self,
        offer: &Sdp,
        with_preconditions: bool,
        cx: &mut Context,
    ) -> Option<Sdp> {
        // A call keeps its codec while that is on offer.
        let current = self.agreed.map(|agreed| agreed.format.codec);
        let codecs: Vec<_> =
            current.into_iter().chain(cx.settings.codecs.iter().copied()).collect();
        let (place, mut agreed) = agree(offer, &codecs)?;
        agreed.resources = agreed.resources.filter(|_| with_preconditions);
        if agreed.rtp.is_ipv4() != self.local.is_ipv4() {
            let (ipv4, ipv6) = (Gateway::IPV4.into(), Gateway::IPV6.into());
            self.local.set_ip(if agreed.rtp.is_ipv4() { ipv4 } else { ipv6 });
        }
        let mut medium = self.medium(&[agreed.format], agreed.has_rtcp, agreed.direction);
        medium.protocol.clone_from(&offer.media[place].protocol);
        let rate = agreed.format.codec.clock_rate();
        let is_events = |it: &sdp::Codec| {
            it.name.eq_ignore_ascii_case("telephone-event") && it.clock_rate == rate
        };
        if let Some(events) = offer.media[place].codecs().into_iter().find(is_events) {
            add_format(
                &mut medium,
                events.payload_type,
                &format!("telephone-event/{rate}"),
                "0-15",
            );
        }
        if let Some(theirs) = agreed.resources {
            let (current, desired) = (theirs.current.reversed(), theirs.desired.reversed());
            let confirm = (!theirs.is_met()).then_some(desired);
            let strength = Strength::Mandatory;
            medium.add_preconditions(preconditions(Segment {
                current,
                strength,
                desired,
                confirm,
            }));
        }
        let mut media: Vec<_> = offer.media.iter().map(sdp::Media::refused).collect();
        media[place] = medium;
        self.settle(agreed, cx);
        Some(self.describe(media))
    }

    /// An offer of what the device's answer has chosen, which says that our side is reserved.
    pub(crate) fn confirm(&mut self, answer: &Sdp, cx: &mut Context) -> Option<Sdp> {
        let offer = self.answer(answer, true, cx)?;
        self.offering = true;
        Some(offer)
    }

    fn settle(&mut self, agreed: Agreed, cx: &mut Context) {
        let terms = |it: Agreed| (it.format, it.has_rtcp, it.receive_payload_type);
        if self.agreed.replace(agreed).map(terms) != Some(terms(agreed)) && self.session.is_some() {
            self.start(cx);
        }
    }

    /// Whether the device is to send RTP or RTCP.
    pub(crate) fn expects_packets(&self) -> bool {
        let sends = |it: Agreed| matches!(it.direction, Direction::Both | Direction::Receive);
        self.agreed.is_some_and(|it| it.has_rtcp || sends(it))
    }

    pub(crate) fn has_preconditions(&self) -> bool {
        self.agreed.is_some_and(|agreed| agreed.resources.is_some())
    }

    /// Whether the device has yet to confirm its resources.
    pub(crate) fn awaits_resources(&self) -> bool {
        self.agreed.and_then(|agreed| agreed.resources).is_some_and(|theirs| !theirs.is_met())
    }

    /// The rate and the flows of the bearer, once both ends are known.
    pub(crate) fn bearer(&self) -> Option<(u32, [TrafficFlow; 2])> {
        let Agreed { format, rtp, rtcp, .. } = self.agreed?;
        let flow = |ours: u16, theirs: SocketAddr| TrafficFlow {
            remote: self.local.ip(),
            protocol: UDP,
            remote_ports: Some(ours..=ours),
            local_ports: Some(theirs.port()..=theirs.port()),
        };
        let rtcp_kbps = (rtp::RTCP_SENDERS_BPS + rtp::RTCP_RECEIVERS_BPS).div_ceil(1000);
        let kbps = format.bandwidth_kbps(self.local.is_ipv6()) + rtcp_kbps;
        Some((kbps, [flow(self.local.port(), rtp), flow(self.local.port() + 1, rtcp)]))
    }

    /// Begins RTP, and gives the codec; `None` if none is agreed.
    pub(crate) fn start(&mut self, cx: &mut Context) -> Option<Codec> {
        let Agreed { format, has_rtcp, receive_payload_type, .. } = self.agreed?;
        let mut settings = rtp::Settings::new(cx.tokens.number().into());
        (settings.rtcp, settings.receive_payload_type) = (has_rtcp, receive_payload_type);
        self.session = Some(Session::new(format, settings, cx.now));
        Some(format.codec)
    }

    /// With no RTCP BYE, which would meet a bearer that is going.
    pub(crate) fn stop(&mut self) {
        self.session = None;
    }

    /// Whether the datagram was for this call.
    pub(crate) fn receive(&mut self, now: AirTime, port: u16, datagram: &[u8]) -> bool {
        let session = self.session.as_mut().filter(|_| port & !1 == self.local.port());
        let port = if port == self.local.port() { Port::Rtp } else { Port::Rtcp };
        session.map(|session| session.receive(now, port, datagram)).is_some()
    }

    /// What is wrong with the device's media, once in a call: otherwise it would show only as
    /// missing speech.
    pub(crate) fn complaint(&mut self) -> Option<String> {
        let (session, agreed) = self.session.as_ref().zip(self.agreed)?;
        if self.complained || session.statistics().packets_malformed == 0 {
            return None;
        }
        self.complained = true;
        let framing = match agreed.format.framing {
            Framing::BandwidthEfficient => "bandwidth-efficient",
            Framing::OctetAligned => "octet-aligned",
        };
        Some(format!("media that is neither RTCP nor RTP in the agreed {framing} framing"))
    }

    pub(crate) fn hear(&mut self, now: AirTime) -> Option<Heard> {
        self.session.as_mut()?.poll_audio(now)
    }

    pub(crate) fn speak(&mut self, audio: &PcmFrame, link: &mut Link, cx: &mut Context) {
        let Some((session, agreed)) = self.session.as_mut().zip(self.agreed) else { return };
        if matches!(agreed.direction, Direction::Both | Direction::Send) {
            session.send_audio(audio);
        }
        while let Some(Datagram { port, bytes }) = session.poll_datagram() {
            let path = match port {
                Port::Rtp => Path::udp(self.local, agreed.rtp),
                Port::Rtcp => {
                    Path::udp((self.local.ip(), self.local.port() + 1).into(), agreed.rtcp)
                }
            };
            link.send_media(path, &bytes, cx);
        }
    }

    pub(crate) fn deadline(&self) -> AirTime {
        self.session.as_ref().map_or(AirTime::NEVER, Session::deadline)
    }
}

fn add_format(medium: &mut sdp::Media, number: u8, rtpmap: &str, fmtp: &str) {
    let at = 2 * medium.formats.len();
    medium.formats.push(number.to_string());
    let lines = [format!("rtpmap:{number} {rtpmap}"), format!("fmtp:{number} {fmtp}")];
    medium.lines.attributes.splice(at..at, lines);
}
