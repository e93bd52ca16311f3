//! RLC/MAC blocks of GPRS in CS-1 (TS 44.060 clauses 10 to 12). A codec for both directions.
//!
//! ```
//! use ecallbox_stack::gsm::gprs::rlc::{DownlinkBlock, DownlinkContent, DownlinkControl};
//!
//! let content = DownlinkContent::Control(DownlinkControl::Dummy);
//! let block = DownlinkBlock { usf: 7, poll: None, content };
//! assert_eq!(block.encode()[..4], [0x47, 0x94, 0x2b, 0x2b]);
//! assert_eq!(DownlinkBlock::decode(&block.encode()), Ok(block));
//! ```

mod block;
mod downlink;
mod elements;
mod segment;
mod uplink;
mod window;

pub use self::block::{
    BlockError, DownlinkBlock, DownlinkContent, DownlinkData, UplinkBlock, UplinkContent,
    UplinkData,
};
pub use self::downlink::{DownlinkControl, Page};
pub use self::elements::{AckNack, Address, Bsn, Carrier, ChannelRequest, Tfi};
pub use self::segment::{DATA_OCTETS, Segment, Segmenter};
pub use self::uplink::{AccessType, UplinkControl};
pub use self::window::ReceiveWindow;
