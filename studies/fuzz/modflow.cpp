// Fuzzes the code that reads MODFLOW's files: see studies/fuzz/run.

#include <cstdio>

#include "../../tests/mesh/modflow_fuzz.hpp"

int main(int argc, char** argv) {
  if (argc != 4) {
    std::fprintf(stderr, "usage: %s FOLDER ROUNDS SEED\n", argv[0]);
    return 2;
  }
  const auto [accepted, refused] =
      subcell::testing::fuzz_modflow(argv[1], std::stoi(argv[3]), std::stol(argv[2]));
  std::printf("%ld inputs were read and %ld refused, and none did harm\n", accepted, refused);
}
