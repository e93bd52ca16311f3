//! Whole characters for the virtual module, and the ways in which it may break down.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A set of legal habits that commercial devices have been seen to have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Profile {
    /// What the bench file says, and nothing else.
    #[default]
    Plain,
    /// Its card comes from another network, and its messages are long.
    UsedCard,
    /// It believes itself attached elsewhere, has IPv6 and TCP alone, and is listed by its OP.
    Roamer,
    /// It believes itself attached here, and has few features.
    Basic,
    /// It has a test USIM, and attaches for emergency by its IMEI.
    TestUsim,
    /// It draws every habit, and its timing, from the seed.
    Varied,
}

impl Profile {
    /// Each, with its name.
    pub const ALL: [(&str, Self); 6] = [
        ("plain", Self::Plain),
        ("used-card", Self::UsedCard),
        ("roamer", Self::Roamer),
        ("basic", Self::Basic),
        ("test-usim", Self::TestUsim),
        ("varied", Self::Varied),
    ];
}

/// What stops working in the virtual module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Broken {
    /// It takes commands, but finds no cell and sends nothing.
    Radio,
    /// It works on the air, but answers no command.
    Port,
    /// Both.
    All,
}

/// A failure of the virtual module that is no breach of a standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Breakdown {
    /// What fails.
    pub part: Broken,
    /// At what air time.
    pub after: Duration,
}
