//! Parquet's mixture of runs and packed bits, in which levels and dictionary codes are stored.

use crate::arrow::array::BooleanBufferBuilder;
use crate::arrow::buffer::BooleanBuffer;
use crate::kernels::isa::Isa;
use crate::kernels::unpacking::unpack;
use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::Page;

#[derive(Clone, Copy, Default)]
struct Run {
    len: usize,
    /// Nothing if its values are packed.
    repeated: Option<u32>,
    /// Where its packed values start, and where the next run does.
    start: usize,
    end: usize,
}

impl Run {
    /// `None` if the bytes run out.
    fn at(bytes: &[u8], at: usize, width: usize) -> Option<Run> {
        let header_len = 1 + bytes.get(at..)?.iter().take(5).position(|&byte| byte < 0x80)?;
        let start = at + header_len;
        let header =
            bytes[at..start].iter().rfold(0, |value, &byte| value << 7 | usize::from(byte & 0x7f));
        let size = header >> 1;
        if header & 1 == 1 {
            return Some(Run { len: 8 * size, repeated: None, start, end: start + size * width });
        }
        let end = start + width.div_ceil(8);
        let value =
            bytes.get(start..end)?.iter().rfold(0, |value, &byte| value << 8 | u32::from(byte));
        Some(Run { len: size, repeated: Some(value), start, end })
    }
}

/// Reads the codes of a page, some at a time.
pub struct Decoder<B> {
    bytes: B,
    width: usize,
    run: Run,
    /// How many of its values have been read.
    done: usize,
}

impl<B: AsRef<[u8]>> Decoder<B> {
    /// The first byte has the number of bits in a code.
    pub fn new(bytes: B) -> Option<Decoder<B>> {
        let width = bytes.as_ref().first().map_or(0, |&width| width.into());
        (width <= 32).then_some(Decoder {
            bytes,
            width,
            run: Run { end: 1, ..Run::default() },
            done: 0,
        })
    }

    /// Appends the next `count`. `None` if the bytes run out.
    pub fn read(&mut self, count: usize, out: &mut Vec<u32>) -> Option<()> {
        let (bytes, width, end) = (self.bytes.as_ref(), self.width, out.len() + count);
        out.reserve(count + 16);
        while out.len() < end {
            if self.done == self.run.len {
                (self.run, self.done) = (Run::at(bytes, self.run.end, width)?, 0);
            }
            let (start, mut len) = (out.len(), (end - out.len()).min(self.run.len - self.done));
            if let Some(value) = self.run.repeated {
                out.resize(start + len, value);
            } else {
                // Only each eighth value starts a byte.
                let seen = self.done % 8;
                len = if seen > 0 { len.min(8 - seen) } else { len };
                let packed = bytes.get(self.run.start + self.done / 8 * width..)?;
                (packed.len() >= ((seen + len) * width).div_ceil(8))
                    .then(|| unpack(Isa::best(), packed, width, seen + len, out))?;
                if seen > 0 {
                    out.drain(start..start + seen);
                }
            }
            self.done += len;
        }
        Some(())
    }
}

pub fn read_bits(bytes: &[u8], count: usize) -> Option<BooleanBuffer> {
    let (mut bits, mut run) = (BooleanBufferBuilder::new(count), Run::default());
    while bits.len() < count {
        run = Run::at(bytes, run.end, 1)?;
        let len = run.len.min(count - bits.len());
        match run.repeated {
            Some(value) => bits.append_n(len, value != 0),
            None => bits.append_packed_range(0..len, bytes[run.start..].get(..len.div_ceil(8))?),
        }
    }
    Some(bits.finish())
}

/// Which rows of a flat column's page have a value, and the bytes of those.
pub fn split_page(page: &Page, is_required: bool) -> Option<(BooleanBuffer, Bytes)> {
    let (mut body, len) = (&page.buffer()[..], page.num_values() as usize);
    let levels_len = match *page {
        Page::DataPage { .. } if is_required => 0,
        Page::DataPage { def_level_encoding: Encoding::RLE, .. } => {
            u32::from_le_bytes(body.split_off(..4)?.try_into().ok()?)
        }
        Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len: 0, .. } => def_levels_byte_len,
        _ => return None,
    };
    let levels = body.split_off(..levels_len as usize)?;
    let present = if is_required { BooleanBuffer::new_set(len) } else { read_bits(levels, len)? };
    Some((present, page.buffer().slice_ref(body)))
}

fn write_header(size: usize, is_packed: bool, out: &mut Vec<u8>) {
    let mut header = size << 1 | usize::from(is_packed);
    while header >= 0x80 {
        out.push(header as u8 | 0x80);
        header >>= 7;
    }
    out.push(header as u8);
}

fn write_packed(values: &[u32], width: usize, out: &mut Vec<u8>) {
    // Some readers take no longer runs.
    for run in values.chunks(63 * 8) {
        write_header(run.len().div_ceil(8), true, out);
        let (start, len) = (out.len(), run.len().div_ceil(8) * width);
        out.resize(start + len + 16, 0);
        let (groups, _) = if width <= 16 { run.as_chunks::<8>() } else { (&[][..], run) };
        for (index, group) in groups.iter().enumerate() {
            let [low, high] = [&group[..4], &group[4..]]
                .map(|four| four.iter().rfold(0, |bits, &value| bits << width | u64::from(value)));
            let bits = u128::from(low) | u128::from(high) << (4 * width);
            out[start + index * width..][..16].copy_from_slice(&bits.to_le_bytes());
        }
        let (target, mut at, mut held, mut bits) =
            (&mut out[start..], groups.len() * width, 0u64, 0);
        for &value in &run[8 * groups.len()..] {
            held |= u64::from(value) << bits;
            bits += width;
            target[at..at + 8].copy_from_slice(&held.to_le_bytes());
            (at, held, bits) = (at + bits / 8, held >> (bits & !7), bits & 7);
        }
        out.truncate(start + len);
    }
}

pub fn write(values: &[u32], width: usize, out: &mut Vec<u8>) {
    const SHORTEST_RUN: usize = 16;
    let (mut written, mut at) = (0, 0);
    while let Some(group) = values[at..].first_chunk::<SHORTEST_RUN>() {
        if group[0] != group[SHORTEST_RUN - 1] || group.iter().any(|&value| value != group[0]) {
            at += 8;
            continue;
        }
        write_packed(&values[written..at], width, out);
        let len = values[at..].iter().take_while(|&&value| value == group[0]).count();
        write_header(len, false, out);
        out.extend_from_slice(&group[0].to_le_bytes()[..width.div_ceil(8)]);
        (written, at) = (at + len, at + len);
    }
    write_packed(&values[written..], width, out);
}

pub fn write_bits(bits: &BooleanBuffer, out: &mut Vec<u8>) {
    let set = bits.count_set_bits();
    if set == 0 || set == bits.len() {
        write_header(bits.len(), false, out);
        return out.push((set > 0).into());
    }
    write_header(bits.len().div_ceil(8), true, out);
    out.extend_from_slice(&bits.sliced()[..bits.len().div_ceil(8)]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_come_back() {
        let mut random = fastrand::Rng::with_seed(3);
        for width in 0..=32 {
            let run = |_| {
                vec![
                    (random.u64(..) % (1 << width)) as u32;
                    if random.u8(..9) == 0 { random.usize(..40) } else { 1 }
                ]
            };
            let (values, mut bytes, mut back) =
                (Vec::from_iter((0..700).flat_map(run)), vec![width as u8], Vec::new());
            write(&values, width, &mut bytes);
            let mut decoder = Decoder::new(&bytes).unwrap();
            while back.len() < values.len() {
                decoder.read(random.usize(..30).min(values.len() - back.len()), &mut back).unwrap();
            }
            assert_eq!(back, values);
            assert_eq!(decoder.read(8, &mut back), None);
        }
    }
}
