#include "solve/benchmark.hpp"

#include <algorithm>
#include <functional>

#include "base/vec.hpp"
#include "solve/transient.hpp"
#include "space/matrices.hpp"

namespace subcell {
namespace {

/// The wall time of `body` on the slowest rank, over the number of operations that it returns.
double seconds_each(MPI_Comm comm, const std::function<long()>& body) {
  MPI_Barrier(comm);
  const double start = MPI_Wtime();
  const long count = body();
  return reduce(comm, MPI_Wtime() - start, MPI_MAX) / static_cast<double>(count);
}

double best(const std::vector<double>& times) { return *std::min_element(times.begin(), times.end()); }

/// Takes one step of the real integrator at each call, with its vector updates and its step control.
class Stepper {
 public:
  Stepper(Residual& residual, Vec u) : residual_(residual), transient_(residual), u_(duplicate(u)) {
    check(VecCopy(u, u_));
  }

  /// Calls `between` after each step, until it returns false.
  void run(const std::function<bool(double seconds_per_stage)>& between) {
    bool going = true;
    double start = MPI_Wtime();
    long evaluations = residual_.evaluations();
    transient_.after_step = [&](const TransientState&, double, bool) {
      const double seconds = reduce(residual_.space().comm(), MPI_Wtime() - start, MPI_MAX);
      going = going && between(seconds / static_cast<double>(residual_.evaluations() - evaluations));
      evaluations = residual_.evaluations();
      MPI_Barrier(residual_.space().comm());
      start = MPI_Wtime();
    };
    transient_.stop_wanted = [&] { return !going; };
    transient_.solve(u_, transient_.start(u_));
  }

 private:
  Residual& residual_;
  Transient transient_;
  Handle<Vec> u_;
};

}  // namespace

BenchmarkResult benchmark(Residual& residual, Vec u) {
  const Space& space = residual.space();
  MPI_Comm comm = space.comm();
  const auto unknowns = static_cast<double>(space.global_size);
  const Handle<Mat> matrix = assemble_mass_matrix(space);
  const Handle<Vec> x = duplicate(u);
  const Handle<Vec> y = duplicate(u);
  // A rough state within the data's range, so that nothing gains from zeros or from an idle limiter.
  Handle<PetscRandom> random;
  check(PetscRandomCreate(comm, random.out()));
  check(VecSetRandom(x, random));
  check(VecScale(x, residual.data_range().high - residual.data_range().low));
  check(VecShift(x, residual.data_range().low));

  const long repeats = std::clamp(static_cast<long>(2e5 / unknowns), 2L, 1000L);
  const auto repeated = [&](const std::function<void()>& operation) {
    operation();
    return seconds_each(comm, [&] {
      for (long k = 0; k < repeats; ++k) operation();
      return repeats;
    });
  };
  const std::size_t rounds = unknowns > 2e6 ? 5 : 31;
  std::vector<double> residuals;
  std::vector<double> products;
  const auto record = [&](double seconds) {
    residuals.push_back(seconds);
    products.push_back(repeated([&] { check(MatMult(matrix, x, y)); }));
    return residuals.size() < rounds;
  };
  if (!residual.problem().steady) Stepper(residual, u).run(record);
  if (residuals.empty())
    while (record(repeated([&] { residual.evaluate(0, x, y); }))) {
    }
  return {1e9 * best(residuals) / unknowns, 1e9 * best(products) / unknowns};
}

}  // namespace subcell
