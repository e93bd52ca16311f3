//! A host in user space, for either end of a PDN: UDP and TCP, in clear or inside ESP.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::SocketAddr;

use ecallbox_types::AirTime;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::esp::{self, Agreement, Associations};
use super::packet::{Datagram, ESP, MAX_PAYLOAD, Packet, Route, TCP, UDP, octets_at};
use super::reassembly::Reassembly;
use super::tcp::Connection;
use super::{Dropped, Gateway, SendError};

const MTU: usize = Gateway::MTU as usize;
const MAX_AGREEMENTS: usize = 16;
const MAX_CONNECTIONS: usize = 16;
const MAX_QUEUE: usize = 1024;
const MAX_DATAGRAM: usize = MAX_PAYLOAD - esp::OVERHEAD - 8;
const SYN: u8 = 0x02;
const ACK: u8 = 0x10;

/// Names an [`Agreement`] that a host holds. No later one has the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AgreementId(u64);

/// What carries data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Transport {
    /// Datagrams.
    Udp,
    /// A stream.
    Tcp,
}

/// The way by which data comes or goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path {
    /// UDP or TCP.
    pub transport: Transport,
    /// This host's address and port.
    pub local: SocketAddr,
    /// The other's.
    pub remote: SocketAddr,
    /// What protects it, if anything. A TCP connection moves to the agreement last used on it.
    pub agreement: Option<AgreementId>,
}

impl Path {
    /// UDP in clear.
    pub fn udp(local: SocketAddr, remote: SocketAddr) -> Self {
        Self { transport: Transport::Udp, local, remote, agreement: None }
    }

    /// Whether both name one TCP connection. Nothing in clear ever joins a protected one.
    pub fn same_stream(&self, other: &Self) -> bool {
        let key = |path: &Self| (path.transport, path.local, path.remote, path.agreement.is_some());
        key(self) == key(other)
    }
}

/// What a host tells its user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HostEvent {
    /// A UDP datagram, or the next octets of a TCP stream.
    Data(Path, Vec<u8>),
    /// A TCP connection has ended, or could not be made.
    Closed(Path),
}

#[derive(Debug)]
struct Stream {
    path: Path,
    /// The sequence number of the SYN that opened it from outside.
    syn: Option<[u8; 4]>,
    connection: Connection,
}

/// A host. It has whatever address it is spoken to at, and takes UDP on every port.
#[derive(Debug)]
pub struct Host {
    random: ChaCha20Rng,
    reassembly: Reassembly,
    last_datagram: u32,
    agreements: BTreeMap<AgreementId, Associations>,
    agreed: u64,
    listening: BTreeSet<u16>,
    /// The one that has rested longest comes first.
    streams: Vec<Stream>,
    packets: VecDeque<Vec<u8>>,
    events: VecDeque<HostEvent>,
}

impl Host {
    /// A host whose IVs and initial sequence numbers follow from `seed`.
    pub fn new(seed: u64) -> Self {
        let mut random = ChaCha20Rng::seed_from_u64(seed);
        Self {
            last_datagram: random.random(),
            random,
            reassembly: Reassembly::default(),
            agreements: BTreeMap::new(),
            agreed: 0,
            listening: BTreeSet::new(),
            streams: Vec::new(),
            packets: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    /// Accepts TCP connections to `port`. The two local ports of an agreement need no call: they
    /// accept those that it protects.
    pub fn listen(&mut self, port: u16) {
        self.listening.insert(port);
    }

    /// Sets up an agreement's four associations. Of more than 16 agreements the oldest goes.
    pub fn protect(&mut self, agreement: Agreement) -> AgreementId {
        if self.agreements.len() == MAX_AGREEMENTS
            && let Some(&oldest) = self.agreements.keys().next()
        {
            self.unprotect(oldest);
        }
        self.agreed += 1;
        self.agreements.insert(AgreementId(self.agreed), Associations::new(agreement));
        AgreementId(self.agreed)
    }

    /// Deletes an agreement and, silently, the connections that it protects.
    pub fn unprotect(&mut self, id: AgreementId) {
        self.agreements.remove(&id);
        while let Some(index) = self.streams.iter().position(|s| s.path.agreement == Some(id)) {
            let path = self.streams.remove(index).path;
            self.tell(HostEvent::Closed(path));
        }
    }

    /// Sends a datagram, or writes to a stream, which is connected first if need be.
    pub fn send(&mut self, now: AirTime, path: Path, data: &[u8]) -> Result<(), SendError> {
        let Path { local, remote, .. } = path;
        if local.is_ipv4() != remote.is_ipv4() || !is_unicast(local) || !is_unicast(remote) {
            return Err(SendError::NoRoute);
        }
        if path.agreement.is_some_and(|id| !self.agreements.contains_key(&id)) {
            return Err(SendError::NoAgreement);
        }
        if path.transport == Transport::Udp {
            if data.len() > MAX_DATAGRAM {
                return Err(SendError::TooLong);
            }
            let route = Route::new(local.ip(), remote.ip());
            return self.emit(path, Datagram::udp(route, (local.port(), remote.port()), data));
        }
        let mut stream = match self.take_stream(&path) {
            Some(stream) if stream.connection.is_open() => stream,
            closing => {
                if let Some(closing) = closing {
                    self.abort(now, closing);
                }
                let mut stream = self.new_stream(now, path);
                stream.connection.connect(local, remote);
                stream
            }
        };
        let written = stream.connection.write(data);
        self.run(now, Stream { path, ..stream }, None);
        written.then_some(()).ok_or(SendError::Full)
    }

    /// Whether a TCP connection is there to write to.
    pub fn is_connected(&self, path: &Path) -> bool {
        self.streams.iter().any(|s| s.path.same_stream(path) && s.connection.is_open())
    }

    /// Closes a TCP connection, once all that was written has gone.
    pub fn close(&mut self, now: AirTime, path: &Path) {
        if let Some(mut stream) = self.take_stream(path) {
            stream.connection.close();
            self.run(now, stream, None);
        }
    }

    /// Takes an IP packet.
    pub fn receive(&mut self, now: AirTime, octets: &[u8]) -> Result<(), Dropped> {
        let (whole, inner);
        let mut packet = Packet::parse(octets)?;
        if let Some(fragment) = packet.fragment {
            let Some(datagram) = self.reassembly.add(now, &packet, fragment)? else {
                return Ok(());
            };
            whole = datagram.whole();
            packet = Packet::parse_joined(&whole)?;
        }
        let mut agreement = None;
        if packet.protocol == ESP {
            let claimant = self.agreements.iter_mut().rev().find(|(_, held)| held.claims(&packet));
            let (&id, associations) = claimant.ok_or(Dropped::Esp("its SPI is unknown"))?;
            inner = associations.open(&packet)?.whole();
            (packet, agreement) = (Packet::parse(&inner)?, Some(id));
        }
        let transport = match packet.protocol {
            UDP => Transport::Udp,
            TCP => Transport::Tcp,
            other => return Err(Dropped::Unserved(other)),
        };
        let (from, to) =
            packet.ports().ok_or(Dropped::Malformed("it is too short for its ports"))?;
        let (local, remote) = ((packet.route.destination, to), (packet.route.source, from));
        let path = Path { transport, local: local.into(), remote: remote.into(), agreement };
        match transport {
            Transport::Udp => self.tell(HostEvent::Data(path, packet.udp()?.1.to_vec())),
            Transport::Tcp => self.receive_segment(now, path, &packet)?,
        }
        Ok(())
    }

    fn receive_segment(
        &mut self,
        now: AirTime,
        path: Path,
        packet: &Packet,
    ) -> Result<(), Dropped> {
        let Packet { route, payload, .. } = *packet;
        if payload.len() < 20 || route.checksum(TCP, payload) != 0 {
            return Err(Dropped::Malformed("wrong TCP length or checksum"));
        }
        if !is_unicast(path.local) || !is_unicast(path.remote) {
            return Err(Dropped::Malformed("TCP needs two unicast addresses and two ports"));
        }
        let syn = octets_at(payload, 4).filter(|_| payload[13] & (SYN | ACK) == SYN);
        let segment = Some(Datagram { route, protocol: TCP, payload: payload.to_vec() }.whole());
        if let Some(stream) = self.take_stream(&path) {
            if syn.is_none() || syn == stream.syn || stream.connection.is_connecting() {
                self.run(now, Stream { path, ..stream }, segment);
                return Ok(());
            }
            // The peer has forgotten the connection, and begins again from the same port.
            self.tell(HostEvent::Closed(stream.path));
        }
        if syn.is_some()
            && (path.agreement.is_some() || self.listening.contains(&path.local.port()))
        {
            let mut stream = self.new_stream(now, path);
            stream.connection.listen(path.local.port());
            self.run(now, Stream { syn, ..stream }, segment);
        } else {
            for reset in Connection::new(now, path.local, MTU, 0).run(now, segment).1 {
                let _ = self.emit(path, reset);
            }
        }
        Ok(())
    }

    fn take_stream(&mut self, path: &Path) -> Option<Stream> {
        let index = self.streams.iter().position(|stream| stream.path.same_stream(path))?;
        Some(self.streams.remove(index))
    }

    fn new_stream(&mut self, now: AirTime, path: Path) -> Stream {
        if self.streams.len() == MAX_CONNECTIONS {
            // A flood of SYNs, or of connections in clear, must not cost a call its connection.
            let worth = |index: &usize| {
                let Stream { path, connection, .. } = &self.streams[*index];
                (connection.has_carried_data(), path.agreement.is_some())
            };
            let least = self.streams.remove((0..MAX_CONNECTIONS).min_by_key(worth).unwrap_or(0));
            self.abort(now, least);
        }
        let mtu = MTU - path.agreement.map_or(0, |_| esp::OVERHEAD);
        let connection = Connection::new(now, path.local, mtu, self.random.random());
        Stream { path, syn: None, connection }
    }

    fn abort(&mut self, now: AirTime, mut stream: Stream) {
        stream.connection.abort();
        self.run(now, stream, None);
    }

    /// Runs a stream that has been taken out, and puts it back unless it is over.
    fn run(&mut self, now: AirTime, mut stream: Stream, segment: Option<Vec<u8>>) {
        let (data, segments) = stream.connection.run(now, segment);
        for segment in segments {
            // TCP repeats what finds no room.
            let _ = self.emit(stream.path, segment);
        }
        if !data.is_empty() {
            self.tell(HostEvent::Data(stream.path, data));
        }
        if stream.connection.is_over() {
            self.tell(HostEvent::Closed(stream.path));
        } else {
            self.streams.push(stream);
        }
    }

    /// ESP first, then fragments (RFC 4303 3.3.4).
    fn emit(&mut self, path: Path, mut datagram: Datagram) -> Result<(), SendError> {
        if let Some(id) = path.agreement {
            let associations = self.agreements.get_mut(&id).ok_or(SendError::NoAgreement)?;
            let sealed = associations.seal(&datagram, path.remote.port(), self.random.random());
            datagram = sealed.ok_or(SendError::NoAgreement)?;
        }
        self.last_datagram = self.last_datagram.wrapping_add(1);
        let packets = datagram.packets(MTU, self.last_datagram);
        if self.packets.len() + packets.len() > MAX_QUEUE {
            return Err(SendError::Full);
        }
        self.packets.extend(packets);
        Ok(())
    }

    fn tell(&mut self, event: HostEvent) {
        if self.events.len() < MAX_QUEUE {
            self.events.push_back(event);
        }
    }

    /// Does what is due at `now`.
    pub fn advance(&mut self, now: AirTime) {
        let due = self.streams.extract_if(.., |stream| stream.connection.deadline() <= now);
        for stream in due.collect::<Vec<_>>() {
            self.run(now, stream, None);
        }
    }

    /// When [`advance`](Self::advance) has work. A connection at rest has no timer.
    pub fn deadline(&self) -> AirTime {
        let deadlines = self.streams.iter().map(|stream| stream.connection.deadline());
        deadlines.min().unwrap_or(AirTime::NEVER)
    }

    /// The next IP packet to send.
    pub fn poll_packet(&mut self) -> Option<Vec<u8>> {
        self.packets.pop_front()
    }

    /// The next thing that has come.
    pub fn poll_event(&mut self) -> Option<HostEvent> {
        self.events.pop_front()
    }
}

fn is_unicast(end: SocketAddr) -> bool {
    end.port() != 0 && !end.ip().is_unspecified() && !super::service::is_group(end.ip())
}
