//! One open channel: its two data links, and the SACCH's control loops (TS 45.008 5, TS 45.010 5).

use ecallbox_types::gsm::{Block, Channel, ChannelMode, Cipher, Link, TimingAdvance};

use super::broadcast::{Broadcast, RADIO_LINK_TIMEOUT};
use crate::gsm::TOLERATED_DELAY;
use crate::gsm::lapdm::{self, DataLink, Role, SacchHeader};
use crate::gsm::network::{Layer1Order, Outbox};

/// Lost SACCH blocks.
const POOR_AFTER: u8 = 3;

#[derive(Debug)]
pub(super) struct Dedicated {
    pub(super) channel: Channel,
    pub(super) mode: ChannelMode,
    pub(super) main: DataLink,
    slow: DataLink,
    pub(super) power_level: u8,
    pub(super) timing_advance: TimingAdvance,
    radio_link_counter: u8,
    /// Which of system information 5 and 6 is next; none once the SACCH is off.
    next_on_sacch: Option<usize>,
}

impl Dedicated {
    pub(super) fn activate(
        channel: Channel,
        mode: ChannelMode,
        cipher: Option<Cipher>,
        power_level: u8,
        timing_advance: TimingAdvance,
        out: &mut Outbox,
    ) -> Self {
        out.order(Layer1Order::Activate(channel, mode, cipher));
        Self {
            channel,
            mode,
            main: DataLink::new(Role::Network, channel, Link::Main),
            slow: DataLink::new(Role::Network, channel, Link::Slow),
            power_level,
            timing_advance,
            radio_link_counter: RADIO_LINK_TIMEOUT,
            next_on_sacch: Some(0),
        }
    }

    pub(super) fn deactivate(&self, out: &mut Outbox) {
        out.order(Layer1Order::Deactivate(self.channel));
    }

    pub(super) fn carries_speech(&self) -> bool {
        self.mode != ChannelMode::Signalling
    }

    pub(super) fn set_mode(&mut self, mode: ChannelMode, out: &mut Outbox) {
        self.mode = mode;
        out.order(Layer1Order::SetMode(self.channel, mode));
    }

    /// A mobile that misses CHANNEL RELEASE then leaves by radio link failure (TS 44.018 3.4.13).
    pub(super) fn stop_sacch(&mut self) {
        self.next_on_sacch = None;
    }

    /// The mobile is here; the blocks missed before it came do not count.
    pub(super) fn restart_radio_link(&mut self) {
        self.radio_link_counter = RADIO_LINK_TIMEOUT;
    }

    pub(super) fn radio_link_is_poor(&self) -> bool {
        self.radio_link_counter + POOR_AFTER <= RADIO_LINK_TIMEOUT
    }

    pub(super) fn radio_link_failed(&self) -> bool {
        self.radio_link_counter == 0
    }

    pub(super) fn next_block(
        &mut self,
        link: Link,
        broadcast: &Broadcast,
        out: &mut Outbox,
    ) -> Option<Block> {
        match link {
            Link::Main => {
                let filler = (!self.carries_speech()).then(|| self.main.fill_frame());
                self.main.poll_transmit(out.now).or(filler)
            }
            Link::Slow => {
                let next = self.next_on_sacch.as_mut()?;
                let mut block = self.slow.poll_transmit(out.now).or_else(|| {
                    self.slow.send_unit_data(&broadcast.sacch[*next]).ok()?;
                    *next ^= 1;
                    self.slow.poll_transmit(out.now)
                })?;
                let timing_advance = Some(self.timing_advance);
                SacchHeader { power_level: self.power_level, timing_advance }.write(&mut block);
                Some(block)
            }
        }
    }

    pub(super) fn on_block(
        &mut self,
        link: Link,
        block: Option<&Block>,
        delay: f32,
        out: &mut Outbox,
    ) {
        let received = match (link, block) {
            (Link::Main, None) => Ok(()),
            (Link::Main, Some(block)) => self.main.receive(block),
            (Link::Slow, None) => {
                self.radio_link_counter = self.radio_link_counter.saturating_sub(1);
                Ok(())
            }
            (Link::Slow, Some(block)) => {
                self.radio_link_counter = (self.radio_link_counter + 2).min(RADIO_LINK_TIMEOUT);
                self.follow_timing(SacchHeader::read(block), delay);
                self.slow.receive(block)
            }
        };
        if let Err(error) = received {
            out.drop_because(format!("{}: {error}", self.channel));
        }
    }

    /// The delay was measured under the advance that the mobile reports, which may be an older one
    /// than was last ordered.
    fn follow_timing(&mut self, header: SacchHeader, delay: f32) {
        let Some(used) = header.timing_advance.filter(|_| delay.abs() > TOLERATED_DELAY) else {
            return;
        };
        let wanted = used.get().saturating_add_signed(delay.signum() as i8);
        self.timing_advance = TimingAdvance::new(wanted).unwrap_or(TimingAdvance::MAX);
    }

    /// The main link's events, and of the SACCH's only what the mobile sent unacknowledged.
    pub(super) fn poll_event(&mut self) -> Option<lapdm::Event> {
        self.main.poll_event().or_else(|| {
            std::iter::from_fn(|| self.slow.poll_event())
                .find(|event| matches!(event, lapdm::Event::UnitData(_)))
        })
    }
}
