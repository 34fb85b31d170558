//! Advice on a function that spreadsheets have and this dialect does not.

/// The commonest functions, with their names in German, French, Spanish, Italian, Dutch and
/// Portuguese.
const TRANSLATIONS: [(&str, &str); 14] = [
    ("IF", "WENN SI SE ALS"),
    ("IFERROR", "WENNFEHLER SIERREUR SI.ERROR SE.ERRORE ALS.FOUT SEERRO"),
    ("AND", "UND ET EN"),
    ("OR", "ODER OU OF"),
    ("SUM", "SUMME SOMME SUMA SOMMA SOM SOMA"),
    ("SUMIF", "SUMMEWENN SOMME.SI SUMAR.SI SOMMA.SE SOM.ALS SOMASE"),
    ("COUNT", "ANZAHL NB CONTAR CONTA.NUMERI AANTAL"),
    ("COUNTIF", "ZÄHLENWENN NB.SI CONTAR.SI CONTA.SE AANTAL.ALS CONT.SE"),
    ("AVERAGE", "MITTELWERT MOYENNE PROMEDIO MEDIA GEMIDDELDE MÉDIA"),
    ("ROUND", "RUNDEN ARRONDI REDONDEAR ARROTONDA AFRONDEN ARRED"),
    ("VLOOKUP", "SVERWEIS RECHERCHEV BUSCARV CERCA.VERT VERT.ZOEKEN PROCV"),
    ("LEFT", "LINKS GAUCHE IZQUIERDA SINISTRA ESQUERDA"),
    ("RIGHT", "RECHTS DROITE DERECHA DESTRA DIREITA"),
    ("TODAY", "HEUTE AUJOURDHUI HOY OGGI VANDAAG HOJE"),
];

pub fn advice(name: &str) -> Option<String> {
    let name = name.to_uppercase();
    let instead = match name.as_str() {
        "FREQUENCY" => {
            "count each bin with `COUNTIFS`, or the distinct values with `COUNT(UNIQUE(C:C))`"
        }
        "CONVERT" => "multiply by the factor between the units",
        "HYPERLINK" => {
            "a result is a value and never a link, so give the address or the label as text"
        }
        _ => {
            let (english, _) = TRANSLATIONS
                .iter()
                .find(|(_, others)| others.split(' ').any(|other| other == name))?;
            return Some(format!("function names are the English ones: write `{english}`"));
        }
    };
    Some(format!("this dialect has no `{name}`; {instead}"))
}
