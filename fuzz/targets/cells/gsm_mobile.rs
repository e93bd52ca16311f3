//! As little of a mobile as brings any message to the GSM network on a dedicated channel.

use ecallbox_stack::gsm::l3::{Message, RequestReference, Rr, RrCause};
use ecallbox_stack::gsm::lapdm::{self, DataLink, Role, SacchHeader};
use ecallbox_stack::gsm::network::GsmNetwork;
use ecallbox_types::gsm::{Block, Channel, Link, TimingAdvance};
use ecallbox_types::{AirTime, Direction};

#[derive(Default)]
pub struct Mobile {
    /// Its channel request, and the message for its SABM.
    pub asking: Option<(RequestReference, Vec<u8>)>,
    pub link: Option<(Channel, DataLink)>,
    pub challenge: Option<Message>,
    /// The last assignment or change of mode.
    command: Option<Rr>,
    sequence: u8,
}

impl Mobile {
    pub fn tune(&mut self, channel: Channel, first: Option<&[u8]>) {
        let mut link = DataLink::new(Role::Mobile, channel, Link::Main);
        let _ = link.establish(first);
        self.link = Some((channel, link));
    }

    pub fn on_ccch(&mut self, block: &Block) {
        if let Ok(Message::Rr(Rr::ImmediateAssignment { channel, reference, .. })) =
            Message::decode(block, Direction::Downlink)
            && let Some((_, first)) = self.asking.take_if(|(own, _)| *own == reference)
        {
            self.tune(channel.channel().unwrap(), Some(&first));
            self.sequence = 1;
        }
    }

    /// Sends a message, with N(SD) counted on from what it holds.
    pub fn send(&mut self, mut message: Vec<u8>) {
        if let [protocol, message_type, ..] = &mut message[..]
            && *protocol & 0xf != 6
        {
            *message_type = message_type.wrapping_add(self.sequence << 6);
            self.sequence = (self.sequence + 1) % 4;
        }
        if let Some((_, link)) = &mut self.link {
            let _ = link.send(&message);
        }
    }

    pub fn obey(&mut self) {
        let answer = match self.command.take() {
            Some(Rr::AssignmentCommand { channel, .. }) => {
                self.tune(channel.channel().unwrap(), None);
                Rr::AssignmentComplete { cause: RrCause::Normal }
            }
            Some(Rr::ChannelModeModify { channel, mode, .. }) => {
                Rr::ChannelModeModifyAcknowledge { channel, mode }
            }
            _ => return,
        };
        self.send(Message::Rr(answer).encode());
    }

    /// A block each way.
    pub fn exchange(&mut self, now: AirTime, network: &mut GsmNetwork, delay: f32) {
        let Some((channel, link)) = &mut self.link else { return };
        if let Some(block) = network.signalling(now, *channel, Link::Main) {
            let _ = link.receive(&block);
        }
        network.block(now, *channel, Link::Main, link.poll_transmit(now).as_ref(), delay);
        while let Some(event) = link.poll_event() {
            let lapdm::Event::Message(octets) = event else { continue };
            match Message::decode(&octets, Direction::Downlink) {
                Ok(Message::Rr(command)) => self.command = Some(command),
                Ok(message) if message.name() == "AUTHENTICATION REQUEST" => {
                    self.challenge = Some(message);
                }
                _ => {}
            }
        }
    }

    /// Its block for the SACCH of `channel`, if it is there.
    pub fn report(&self, channel: Channel) -> Option<Block> {
        self.link.as_ref().filter(|(own, _)| *own == channel)?;
        let mut block = DataLink::new(Role::Mobile, channel, Link::Slow).fill_frame();
        let timing_advance = Some(TimingAdvance::default());
        SacchHeader { power_level: 19, timing_advance }.write(&mut block);
        Some(block)
    }
}
