// Fuzzes the reader of OpenFOAM cases: see studies/fuzz/run.

#include <cstdio>

#include "../../tests/mesh/foam_fuzz.hpp"

int main(int argc, char** argv) {
  if (argc != 4) {
    std::fprintf(stderr, "usage: %s FOLDER ROUNDS SEED\n", argv[0]);
    return 2;
  }
  MPI_Init(&argc, &argv);
  const auto [accepted, refused] =
      subcell::testing::fuzz_foam(argv[1], std::stoi(argv[3]), std::stol(argv[2]));
  std::printf("%ld cases were read and %ld refused, and none did harm\n", accepted, refused);
  MPI_Finalize();
}
