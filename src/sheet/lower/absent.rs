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

/// Whole families that are left out.
const UNSUPPORTED: [(&str, &str); 4] = [
    (
        "complex numbers",
        "COMPLEX IMABS IMAGINARY IMARGUMENT IMCONJUGATE IMCOS IMCOSH IMCOT IMCSC IMCSCH IMDIV \
        IMEXP IMLN IMLOG10 IMLOG2 IMPOWER IMPRODUCT IMREAL IMSEC IMSECH IMSIN IMSINH IMSQRT \
        IMSUB IMSUM IMTAN",
    ),
    ("the Bessel functions", "BESSELI BESSELJ BESSELK BESSELY"),
    (
        "the functions for bonds",
        "ACCRINT ACCRINTM COUPDAYBS COUPDAYS COUPDAYSNC COUPNCD COUPNUM COUPPCD DISC DURATION \
        INTRATE MDURATION ODDFPRICE ODDFYIELD ODDLPRICE ODDLYIELD PRICE PRICEDISC PRICEMAT \
        RECEIVED TBILLEQ TBILLPRICE TBILLYIELD YIELD YIELDDISC YIELDMAT",
    ),
    (
        "the database functions",
        "DAVERAGE DCOUNT DCOUNTA DGET DMAX DMIN DPRODUCT DSTDEV DSTDEVP DSUM DVAR DVARP",
    ),
];

pub fn advice(name: &str) -> Option<String> {
    let name = name.to_uppercase();
    let listed = |lists: &[(&'static str, &str)]| {
        lists.iter().find(|list| list.1.split(' ').any(|other| other == name)).map(|list| list.0)
    };
    let unsupported = listed(&UNSUPPORTED).map(|family| format!("{family} are not supported"));
    unsupported.or_else(|| {
        listed(&TRANSLATIONS)
            .map(|english| format!("function names are the English ones: write `{english}`"))
    })
}
