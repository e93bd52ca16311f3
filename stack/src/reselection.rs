//! What both cells broadcast about moving between them. They must agree, or an idle device would go
//! to and fro.

pub(crate) const LTE_PRIORITY: u8 = 4;
pub(crate) const GSM_PRIORITY: u8 = 2;
/// An LTE cell that is received more weakly than this is not suitable.
pub(crate) const LTE_LEAST_LEVEL_DBM: i16 = -110;
/// By how much a cell of a higher priority must exceed its least level to be chosen.
pub(crate) const THRESHOLD_HIGH_DB: u8 = 4;
