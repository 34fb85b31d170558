//! The registers of a program, and passing some of their lanes to another.

use std::sync::Mutex;

use crate::kernels::bits::{Mask, TILE};
use crate::kernels::column::Heap;
use crate::kernels::tile::Tile;
use crate::plan::program::{Program, Register};

pub const LANES: [u8; TILE] = {
    let (mut lanes, mut lane) = ([0; TILE], 0);
    while lane < TILE {
        lanes[lane] = lane as u8;
        lane += 1;
    }
    lanes
};

/// The registers of one program. They are kept from tile to tile.
pub struct Frame {
    pub tiles: Vec<Tile>,
    /// For each lane, the lane of the machine's outermost frame that it works for.
    pub origin: Box<[u8; TILE]>,
    /// The spare frames of each of the program's nested ones.
    pub spare: Vec<Vec<Frame>>,
    /// Where a loop gathers its last values.
    pub lasts: Vec<Tile>,
}

/// The tiles that the tasks of a run have left, a set from each. Clearing new ones for each task
/// would be a tenth of the time of a wide table.
#[derive(Default)]
pub struct SpareTiles(Mutex<Vec<Vec<Tile>>>);

impl SpareTiles {
    pub fn take(&self) -> Vec<Tile> {
        self.0.lock().ok().and_then(|mut sets| sets.pop()).unwrap_or_default()
    }

    pub fn give_back(&self, mut tiles: Vec<Tile>) {
        for tile in &mut tiles {
            tile.detach();
            tile.valid = Mask::NONE;
        }
        _ = self.0.lock().map(|mut sets| sets.push(tiles));
    }
}

impl Frame {
    pub fn new(program: &Program) -> Frame {
        Frame::reusing(program, &mut Vec::new())
    }

    /// With as many of the `spare` tiles as it needs.
    pub fn reusing(program: &Program, spare: &mut Vec<Tile>) -> Frame {
        let mut tiles = spare.split_off(spare.len().saturating_sub(program.registers));
        tiles.resize_with(program.registers, Tile::default);
        for (register, value, _) in &program.constants {
            tiles[*register as usize].splat(value.word(), &value.heap());
        }
        Frame {
            tiles,
            origin: Box::new(LANES),
            spare: (0..program.nested).map(|_| Vec::new()).collect(),
            lasts: Vec::new(),
        }
    }

    #[inline]
    pub fn tile(&self, register: Register) -> &Tile {
        &self.tiles[register as usize]
    }

    /// The lanes in which `program`, having run here, did not fail.
    #[inline]
    pub fn status(&self, program: &Program) -> Mask {
        program.status.map_or(Mask::ALL, |status| self.tile(status).valid)
    }

    #[inline]
    pub fn release(&mut self, registers: &[Register]) {
        registers.iter().for_each(|&register| self.tiles[register as usize].heap = Heap::None);
    }

    /// The output register, and a way to read all the others.
    #[inline(always)]
    pub fn split<'t>(&'t mut self, out: Register) -> (&'t mut Tile, impl Fn(Register) -> &'t Tile) {
        let (below, rest) = self.tiles.split_at_mut(out as usize);
        let (own, above) = rest.split_at_mut(1);
        let (below, above) = (&*below, &*above);
        (&mut own[0], move |other| {
            if other < out { &below[other as usize] } else { &above[(other - out - 1) as usize] }
        })
    }
}

/// Some of a frame's lanes, packed together in an inner frame.
pub struct Packed {
    /// The outer lane of each inner one.
    pub lanes: [u8; TILE],
    pub len: usize,
    pub outer_len: usize,
}

impl Packed {
    #[inline]
    pub fn new(chosen: Mask, outer_len: usize) -> Packed {
        let mut packed = Packed { lanes: LANES, len: chosen.count(), outer_len };
        if packed.len < outer_len {
            packed.lanes.iter_mut().zip(chosen.lanes()).for_each(|(slot, lane)| *slot = lane as u8);
        }
        packed
    }

    /// Passes `args` of `outer` into the first registers of `inner`.
    pub fn pass(&self, outer: &Frame, args: &[Register], program: &Program, inner: &mut Frame) {
        let lanes = &self.lanes[..self.len];
        for ((tile, &arg), passed) in inner.tiles.iter_mut().zip(args).zip(&program.passed) {
            if passed.uniform || self.len == self.outer_len {
                tile.copy_from(outer.tile(arg), self.len);
            } else {
                tile.pack_from(outer.tile(arg), lanes, self.outer_len);
            }
        }
        inner
            .origin
            .iter_mut()
            .zip(lanes)
            .for_each(|(origin, &lane)| *origin = outer.origin[usize::from(lane)]);
    }

    /// Each of the inner `lanes` with its outer one.
    #[inline]
    pub fn outer(&self, lanes: Mask) -> impl Iterator<Item = (usize, usize)> {
        lanes.lanes().map(|lane| (lane, usize::from(self.lanes[lane])))
    }
}
