//! Parquet's mixture of runs and packed bits, in which levels and dictionary codes are stored.

use arrow::array::BooleanBufferBuilder;
use arrow::buffer::BooleanBuffer;

enum Run<'a> {
    Repeated(u32),
    Packed(&'a [u8]),
}

/// Gives each run with its length, up to `count` values in all. `None` if the bytes run out.
fn for_each_run(
    mut bytes: &[u8],
    width: usize,
    mut count: usize,
    mut take: impl FnMut(Run, usize),
) -> Option<()> {
    while count > 0 {
        let header_len = 1 + bytes.iter().take(5).position(|&byte| byte < 0x80)?;
        let header = bytes
            .split_off(..header_len)?
            .iter()
            .rfold(0, |value, &byte| value << 7 | usize::from(byte & 0x7f));
        let (is_packed, size) = (header & 1 == 1, header >> 1);
        let len = count.min(if is_packed { 8 * size } else { size });
        if is_packed {
            // What follows is passed too, as words are loaded beyond the run.
            (bytes.len() >= (len * width).div_ceil(8)).then(|| take(Run::Packed(bytes), len))?;
            bytes = bytes.get(size * width..).unwrap_or_default();
        } else {
            let value = bytes
                .split_off(..width.div_ceil(8))?
                .iter()
                .rfold(0, |value, &byte| value << 8 | u32::from(byte));
            take(Run::Repeated(value), len);
        }
        count -= len;
    }
    Some(())
}

/// Appends `count` values of `width` bits.
pub fn read(bytes: &[u8], width: usize, count: usize, out: &mut Vec<u32>) -> Option<()> {
    (width <= 32).then_some(())?;
    out.reserve(count + 8);
    for_each_run(bytes, width, count, |run, len| match run {
        Run::Repeated(value) => out.resize(out.len() + len, value),
        Run::Packed(bytes) => unpack(bytes, width, len, out),
    })
}

fn unpack(bytes: &[u8], width: usize, len: usize, out: &mut Vec<u32>) {
    // With a width that is known, every shift is a constant.
    macro_rules! by_width {
        ($($known:literal)*) => {
            match width {
                $($known => unpack_by(bytes, $known, len, out),)*
                _ => unpack_by(bytes, width, len, out),
            }
        };
    }
    by_width!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16)
}

/// Eight values take `width` bytes.
#[inline(always)]
fn unpack_by(bytes: &[u8], width: usize, len: usize, out: &mut Vec<u32>) {
    let (start, width) = (out.len(), width.min(32));
    out.resize(start + len.next_multiple_of(8), 0);
    let (mask, mut padded) = ((1 << width) - 1, [0; 40]);
    for (index, values) in out[start..].as_chunks_mut::<8>().0.iter_mut().enumerate() {
        let rest = &bytes[index * width..];
        let group = rest.first_chunk().unwrap_or_else(|| {
            padded[..rest.len()].copy_from_slice(rest);
            &padded
        });
        for (at, value) in values.iter_mut().enumerate() {
            let word =
                group[at * width / 8..].first_chunk().map_or(0, |word| u64::from_le_bytes(*word));
            *value = (word >> (at * width % 8) & mask) as u32;
        }
    }
    out.truncate(start + len);
}

pub fn read_bits(bytes: &[u8], count: usize) -> Option<BooleanBuffer> {
    let mut bits = BooleanBufferBuilder::new(count);
    for_each_run(bytes, 1, count, |run, len| match run {
        Run::Repeated(value) => bits.append_n(len, value != 0),
        Run::Packed(bytes) => bits.append_packed_range(0..len, bytes),
    })?;
    Some(bits.finish())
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
                (Vec::from_iter((0..700).flat_map(run)), Vec::new(), Vec::new());
            write(&values, width, &mut bytes);
            read(&bytes, width, values.len(), &mut back).unwrap();
            assert_eq!(back, values);
            assert_eq!(read(&bytes, width, values.len() + 8, &mut back), None);
        }
    }
}
