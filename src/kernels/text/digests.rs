//! Hashes of texts, in hexadecimal.

use md5::{Digest, Md5};
use sha2::Sha256;

use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;

fn digest<D: Digest>(call: &Call, out: &mut Tile) -> Outcome {
    let texts = call.text_arg(0);
    call.texts(out, |lane, bytes| {
        let digit = |half: u8| half + if half < 10 { b'0' } else { b'a' - 10 };
        bytes.extend(
            D::digest(texts.get(lane)).iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]),
        );
        Ok(true)
    })
}

pub static MD5: Kernel = Kernel::costly("md5", Form::General(digest::<Md5>));
pub static SHA256: Kernel = Kernel::costly("sha256", Form::General(digest::<Sha256>));
