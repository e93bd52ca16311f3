//! A layer 3 message as the link holds it.

use std::fmt;
use std::ops::Deref;

use ecallbox_types::hex;

use super::RequestError;

/// The octets of one message. They are held inline, so a running link does not allocate.
#[derive(Clone, PartialEq, Eq)]
pub struct Payload {
    length: u8,
    /// Zero beyond `length`.
    octets: [u8; Self::MAX],
}

impl Payload {
    /// The longest layer 3 message (TS 44.006 5.8.5).
    pub(crate) const MAX: usize = 251;

    pub(super) const EMPTY: Self = Self { length: 0, octets: [0; Self::MAX] };

    /// A message from layer 3, which must have 1 to `max` octets.
    pub(super) fn checked(message: &[u8], max: usize) -> Result<Self, RequestError> {
        let length = message.len();
        let payload = Self::EMPTY.followed_by(message).filter(|_| (1..=max).contains(&length));
        payload.ok_or(RequestError::Length { length, max })
    }

    /// The information field of one frame, unless it is empty.
    pub(super) fn of_frame(information: &[u8]) -> Option<Self> {
        Self::checked(information, Self::MAX).ok()
    }

    /// `None` if the two together are too long.
    pub(super) fn followed_by(mut self, segment: &[u8]) -> Option<Self> {
        let (start, end) = (self.len(), self.len() + segment.len());
        self.octets.get_mut(start..end)?.copy_from_slice(segment);
        self.length = end as u8;
        Some(self)
    }
}

impl Deref for Payload {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.octets[..usize::from(self.length)]
    }
}

impl fmt::Debug for Payload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self))
    }
}
