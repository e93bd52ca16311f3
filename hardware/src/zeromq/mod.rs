//! srsRAN's ZeroMQ radio, from the network's end.
//!
//! The peer asks for downlink samples, and is asked for the uplink. Neither stream has time stamps:
//! both count from the first sample that the peer is given. While there is a peer it sets the pace;
//! while there is none, the uplink is silent.

mod wire;

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

use ecallbox_types::{SampleRate, SampleTime};
use num_complex::Complex32;

use self::wire::Connection;
use crate::recording::Format;
use crate::{Radio, RadioError};

const CONNECT_TIMEOUT: Duration = Duration::from_millis(100);

struct Peer {
    downlink: Connection,
    uplink: Option<Connection>,
    /// Whether a request for uplink samples is unanswered.
    asked: bool,
    to_send: Vec<u8>,
    received: VecDeque<Complex32>,
}

impl Peer {
    /// Hands over the downlink and fetches `wanted` samples of uplink; false if that takes a while.
    fn exchange(&mut self, wanted: usize, uplink_address: SocketAddr) -> io::Result<bool> {
        if !self.to_send.is_empty() {
            if !self.downlink.receive(|_| ())? {
                return Ok(false);
            }
            self.downlink.send(&self.to_send)?;
            self.to_send.clear();
        }
        while self.received.len() < wanted {
            let Some(uplink) = &mut self.uplink else {
                match TcpStream::connect_timeout(&uplink_address, CONNECT_TIMEOUT) {
                    Ok(stream) => self.uplink = Some(Connection::new(stream, b"REQ")?),
                    Err(_) => return self.downlink.check_open().map(|()| false),
                }
                continue;
            };
            if !uplink.await_ready()? {
                return Ok(false);
            }
            if !std::mem::replace(&mut self.asked, true) {
                uplink.send(&[0xff])?;
            }
            let had = self.received.len();
            let keep = |bytes: &[u8]| {
                let mut samples = vec![Complex32::ZERO; bytes.len() / Format::Cf32.sample_bytes()];
                Format::Cf32.decode(bytes, &mut samples);
                self.received.extend(samples);
            };
            if !uplink.receive(keep)? {
                return Ok(false);
            }
            self.asked = false;
            // Empty replies must not keep the caller from its other work.
            if self.received.len() == had {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// A radio whose far end is a program such as srsUE, which may come and go.
pub struct ZeromqRadio {
    rate: SampleRate,
    listener: TcpListener,
    addresses: (SocketAddr, SocketAddr),
    peer: Option<Peer>,
    scheduled: SampleTime,
    received: SampleTime,
}

impl ZeromqRadio {
    /// Serves the downlink on the address `downlink`, and fetches the uplink from `uplink`.
    pub fn open(
        downlink: SocketAddr,
        uplink: SocketAddr,
        rate: SampleRate,
    ) -> Result<Self, RadioError> {
        let listener = TcpListener::bind(downlink)
            .and_then(|listener| listener.set_nonblocking(true).map(|()| listener))
            .map_err(|source| RadioError::Socket { address: downlink, source })?;
        Ok(Self {
            rate,
            listener,
            addresses: (downlink, uplink),
            peer: None,
            scheduled: 0,
            received: 0,
        })
    }

    fn accept(&mut self) -> Result<(), RadioError> {
        match self.listener.accept() {
            Ok((stream, _)) => {
                // What is scheduled already went out before the peer came.
                let silence =
                    vec![Complex32::ZERO; self.scheduled.saturating_sub(self.received) as usize];
                self.peer = Connection::new(stream, b"REP").ok().map(|downlink| Peer {
                    downlink,
                    uplink: None,
                    asked: false,
                    to_send: Vec::new(),
                    received: silence.into(),
                });
                Ok(())
            }
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::ConnectionAborted) =>
            {
                Ok(())
            }
            Err(source) => Err(RadioError::Socket { address: self.addresses.0, source }),
        }
    }
}

impl Radio for ZeromqRadio {
    fn sample_rate(&self) -> SampleRate {
        self.rate
    }

    /// The peer waits, so any lead will do. With 3 ms, the two work at the same time.
    fn lead(&self) -> SampleTime {
        (0.003 * self.rate.hz()) as SampleTime
    }

    fn transmit(&mut self, start: SampleTime, samples: &[Complex32]) -> Result<(), RadioError> {
        if let Some(peer) = &mut self.peer {
            let gap = start.saturating_sub(self.scheduled) as usize * Format::Cf32.sample_bytes();
            peer.to_send.extend(std::iter::repeat_n(0, gap));
            Format::Cf32.encode(samples, &mut peer.to_send);
        }
        self.scheduled = start + samples.len() as SampleTime;
        Ok(())
    }

    fn receive(&mut self, samples: &mut [Complex32]) -> Result<SampleTime, RadioError> {
        if self.peer.is_none() {
            self.accept()?;
        }
        samples.fill(Complex32::ZERO);
        if let Some(peer) = &mut self.peer {
            match peer.exchange(samples.len(), self.addresses.1) {
                Ok(true) => {
                    let received = peer.received.drain(..samples.len());
                    samples
                        .iter_mut()
                        .zip(received)
                        .for_each(|(sample, received)| *sample = received);
                }
                Ok(false) => return Err(RadioError::Waiting(self.addresses.1)),
                Err(_) => self.peer = None,
            }
        }
        let start = self.received;
        self.received += samples.len() as SampleTime;
        Ok(start)
    }

    fn slips(&self) -> u64 {
        0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends back the first `blocks` that it is given, and leaves.
    fn echo(downlink: SocketAddr, uplink: &TcpListener, blocks: usize) {
        let mut from_cell = Connection::new(TcpStream::connect(downlink).unwrap(), b"REQ").unwrap();
        from_cell.send(&[0]).unwrap();
        let mut to_cell = Connection::new(uplink.accept().unwrap().0, b"REP").unwrap();
        let mut heard = Vec::new();
        for _ in 0..blocks {
            while !from_cell.receive(|bytes| heard.extend(bytes)).unwrap() {}
            from_cell.send(&[0]).unwrap();
            while !to_cell.receive(|_| ()).unwrap() {}
            to_cell.send(&std::mem::take(&mut heard)).unwrap();
        }
    }

    #[test]
    fn each_peer_in_turn_has_its_streams_lined_up() {
        let uplink = TcpListener::bind("127.0.0.1:0").unwrap();
        let any_port = "127.0.0.1:0".parse().unwrap();
        let mut radio =
            ZeromqRadio::open(any_port, uplink.local_addr().unwrap(), SampleRate::GSM).unwrap();
        let downlink = radio.listener.local_addr().unwrap();
        let peers = std::thread::spawn(move || [(); 2].map(|()| echo(downlink, &uplink, 5)));

        let (mut block, mut echoed) = ([Complex32::ZERO; 4], 0);
        for start in (0..).step_by(4).take_while(|_| !peers.is_finished()) {
            radio.transmit(start, &[Complex32::new(start as f32, 1.0); 4]).unwrap();
            while let Err(error) = radio.receive(&mut block) {
                assert!(matches!(error, RadioError::Waiting(_)));
            }
            if block[0] != Complex32::ZERO {
                assert_eq!(block, [Complex32::new(start as f32, 1.0); 4]);
                echoed += 1;
            }
        }
        assert!(echoed >= 8, "{echoed}");
    }
}
