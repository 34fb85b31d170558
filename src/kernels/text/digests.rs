//! Hashes of texts, in hexadecimal.

use md5::{Digest, Md5};
use sha2::Sha256;

use crate::kernels::column::int_word;
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;

fn digest<D: Digest>(call: &Call, out: &mut Tile) -> Outcome {
    let texts = call.text_arg(0);
    call.texts(out, |lane, bytes| {
        let (digest, mut hex) = (D::digest(texts.get(lane)), [[0; 2]; 32]);
        for (pair, byte) in hex.iter_mut().zip(&digest) {
            *pair = [byte >> 4, byte & 15].map(|half| b"0123456789abcdef"[usize::from(half)]);
        }
        bytes.extend_from_slice(hex[..digest.len()].as_flattened());
        Ok(true)
    })
}

pub static MD5: Kernel = Kernel::costly("md5", Form::General(digest::<Md5>));
pub static SHA256: Kernel = Kernel::costly("sha256", Form::General(digest::<Sha256>));

/// The top 63 bits of the MD5, as an integer.
pub static HASH: Kernel = Kernel::costly(
    "hash",
    Form::General(|call, out| {
        let texts = call.text_arg(0);
        call.words(out, |lane| {
            let top = u64::from_be_bytes(*Md5::digest(texts.get(lane)).first_chunk()?);
            Some(int_word((top >> 1) as i64))
        })
    }),
);
