//! Marks every column of a file with the order that all readers know.
//!
//! The crate gives floats and INT96 orders that were added to the format lately, and has no setting
//! for that. Older readers then refuse the file, or ignore its statistics. Those are true in the
//! old order too, as they leave NaN out.

use std::io::{self, Write};

use crate::error::Result;
use crate::io::bytes::destination::Outlet;

/// In Thrift's compact form: the header of a union's first field, and two ends of structs.
const TYPE_DEFINED: [u8; 3] = [0x1c, 0, 0];
/// The orders are the footer's last field. Then come its end, its length and the signature.
const AFTER_THE_ORDERS: usize = 9;

/// Holds back the end of a file.
pub struct KnownOrders {
    outlet: Outlet,
    columns: usize,
    held: Vec<u8>,
}

impl KnownOrders {
    pub fn new(outlet: Outlet, columns: usize) -> KnownOrders {
        KnownOrders { outlet, columns, held: Vec::new() }
    }

    pub fn commit(mut self) -> Result<()> {
        let orders = self.held.as_chunks_mut().0.iter_mut().take(self.columns);
        orders
            .filter(|order| matches!(order, [0x2c | 0x3c, 0, 0]))
            .for_each(|order| *order = TYPE_DEFINED);
        self.outlet.write_all(&self.held)?;
        self.outlet.commit()
    }
}

impl Write for KnownOrders {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let kept = TYPE_DEFINED.len() * self.columns + AFTER_THE_ORDERS;
        let (front, back) = bytes.split_at(bytes.len().saturating_sub(kept));
        let surplus = (self.held.len() + back.len()).saturating_sub(kept);
        self.outlet.write_all(self.held.drain(..surplus).as_slice())?;
        self.outlet.write_all(front)?;
        self.held.extend_from_slice(back);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.outlet.flush()
    }
}
