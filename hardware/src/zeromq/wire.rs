//! ZMTP 3.0 with the NULL mechanism, as much as one REQ or REP socket needs.
//!
//! A ZeroMQ library hides when a peer comes and goes. Here that matters, because the sample count of
//! both streams starts again with each peer.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

const GREETING: usize = 64;
const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;
/// Far more samples than a peer sends at once.
const LARGEST_FRAME: u64 = 1 << 28;
/// How long a read waits, before the caller gets its turn again.
const PATIENCE: Duration = Duration::from_millis(200);
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Connection {
    stream: TcpStream,
    /// What has been read and not taken.
    inbox: Vec<u8>,
    ready: bool,
    chunk: Box<[u8]>,
}

/// A frame's flags, and where its body lies; `None` until the whole frame is there.
fn frame(bytes: &[u8]) -> io::Result<Option<(u8, std::ops::Range<usize>)>> {
    let (flags, header, size) = match *bytes {
        [flags, size, ..] if flags & LONG == 0 => (flags, 2, u64::from(size)),
        [flags, a, b, c, d, e, f, g, h, ..] => {
            (flags, 9, u64::from_be_bytes([a, b, c, d, e, f, g, h]))
        }
        _ => return Ok(None),
    };
    if size > LARGEST_FRAME {
        return Err(io::Error::new(ErrorKind::InvalidData, format!("a frame of {size} bytes")));
    }
    Ok(Some((flags, header..header + size as usize)).filter(|(_, body)| body.end <= bytes.len()))
}

impl Connection {
    /// Greets the peer as a socket of the type `REQ` or `REP`.
    pub(super) fn new(mut stream: TcpStream, socket_type: &[u8; 3]) -> io::Result<Self> {
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(WRITE_TIMEOUT))?;
        let mut greeting = b"\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL".to_vec();
        greeting.resize(GREETING, 0);
        let ready = [b"\x05READY\x0bSocket-Type\0\0\0\x03", &socket_type[..]].concat();
        stream.write_all(&[&greeting[..], &[COMMAND, ready.len() as u8], &ready].concat())?;
        Ok(Self { stream, inbox: Vec::new(), ready: false, chunk: vec![0; 1 << 16].into() })
    }

    /// Fails if the peer has closed the connection. What it has sent stays to be received.
    pub(super) fn check_open(&mut self) -> io::Result<()> {
        self.read_more().map(drop)
    }

    /// Returns whether anything came in time.
    fn read_more(&mut self) -> io::Result<bool> {
        use ErrorKind::{Interrupted, TimedOut, WouldBlock};
        match self.stream.read(&mut self.chunk) {
            Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
            Ok(_) if self.inbox.len() as u64 > LARGEST_FRAME => {
                Err(io::Error::new(ErrorKind::InvalidData, "the peer sends without being asked"))
            }
            Ok(count) => {
                self.inbox.extend(&self.chunk[..count]);
                Ok(true)
            }
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Sends a request or a reply, behind its empty delimiter.
    pub(super) fn send(&mut self, body: &[u8]) -> io::Result<()> {
        let header = [&[MORE, 0, LONG][..], &(body.len() as u64).to_be_bytes()];
        self.stream.write_all(&[header[0], header[1], body].concat())
    }

    /// Returns whether the peer's greeting and READY have come in time. libzmq drops a connection on
    /// which a message comes before it has sent them.
    pub(super) fn await_ready(&mut self) -> io::Result<bool> {
        while !self.ready {
            if let Some((greeting, rest)) = self.inbox.split_at_checked(GREETING) {
                if !matches!(greeting[..16], [0xff, .., 0x7f, 3..=0xff, _, b'N', b'U', b'L', b'L'])
                {
                    return Err(io::Error::new(
                        ErrorKind::InvalidData,
                        "the peer does not speak ZMTP 3",
                    ));
                }
                if let Some((_, command)) = frame(rest)? {
                    self.inbox.drain(..GREETING + command.end);
                    self.ready = true;
                    break;
                }
            }
            if !self.read_more()? {
                break;
            }
        }
        Ok(self.ready)
    }

    /// Gives `take` the body of the next request or reply, and returns whether one came in time.
    pub(super) fn receive(&mut self, take: impl FnOnce(&[u8])) -> io::Result<bool> {
        while self.await_ready()? {
            while let Some((flags, body)) = frame(&self.inbox)? {
                if flags & (MORE | COMMAND) == 0 {
                    take(&self.inbox[body.clone()]);
                    self.inbox.drain(..body.end);
                    return Ok(true);
                }
                self.inbox.drain(..body.end);
            }
            if !self.read_more()? {
                break;
            }
        }
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn what_a_peer_sends_unasked_is_bounded() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let _peer = Connection::new(stream, b"REQ").unwrap();
        let mut connection = Connection::new(listener.accept().unwrap().0, b"REP").unwrap();
        connection.inbox = vec![0; LARGEST_FRAME as usize + 1];
        assert_eq!(connection.check_open().unwrap_err().kind(), ErrorKind::InvalidData);
    }

    proptest! {
        #![proptest_config(ecallbox_testkit::seeded(256))]
        #[test]
        fn a_frame_lies_within_its_bytes(bytes in prop::collection::vec(prop_oneof![0u8..4, any::<u8>()], 0..300)) {
            if let Ok(Some((_, body))) = frame(&bytes) {
                prop_assert!(body.start >= 2 && body.end <= bytes.len());
            }
        }
    }
}
