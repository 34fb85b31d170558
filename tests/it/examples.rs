//! The programs in examples/ give the known answers.

use crate::command::{Folder, checked_in};

fn results(program: &str, table: &str) -> Vec<f64> {
    let (folder, script) = (Folder::new(), checked_in(&format!("examples/{program}.exprtk")));
    std::fs::write(folder.path("in.csv"), table).unwrap();
    let out = folder.run(&["in.csv", "--file", &script, "--only", "--seed", "1"]);
    assert_eq!(out.stderr, "");
    out.text().lines().skip(1).map(|line| line.parse().unwrap()).collect()
}

#[test]
fn a_sieve_counts_primes() {
    assert_eq!(results("sieve", "n\n1\n2\n100\n1000\n"), [0.0, 1.0, 25.0, 168.0]);
}

#[test]
fn queens_are_placed_by_recursion() {
    assert_eq!(results("queens", "n\n1\n2\n4\n5\n6\n7\n"), [1.0, 0.0, 2.0, 10.0, 4.0, 40.0]);
}

#[test]
fn a_simulated_price_is_near_that_of_black_and_scholes() {
    let prices = results(
        "option",
        "spot,strike,rate,volatility,years\n100,100,0.05,0.2,1\n42,40,0.1,0.2,0.5\n",
    );
    assert!((prices[0] - 10.4506).abs() < 0.4 && (prices[1] - 4.7594).abs() < 0.15, "{prices:?}");
}

#[test]
fn an_edit_distance_counts_characters() {
    assert_eq!(
        results("distance", "a,b\nkitten,sitting\nflaw,lawn\nMüller,Mueller\nsame,same\n"),
        [3.0, 2.0, 2.0, 0.0]
    );
}
