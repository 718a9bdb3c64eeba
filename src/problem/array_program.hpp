#pragma once

#include <span>
#include <vector>

#include "element/pack.hpp"
#include "problem/expression.hpp"

namespace subcell {

/// Expressions compiled to instructions that each act on a whole array with SIMD operations, so that the
/// cost of interpreting one is shared by many values. One object serves one thread.
class ArrayProgram {
 public:
  /// The values of a variable: `data[i * stride]`. A stride of zero repeats one value.
  struct Input {
    const double* data = nullptr;
    std::size_t stride = 1;
  };
  using Inputs = std::array<Input, variable_count>;

  static constexpr double round_off = 1e-12;

  /// A base that is negative by less than `slack` counts as zero, so that x^1.5 is defined at x = -1e-17.
  ArrayProgram(const Expressions& graph, std::span<const Expressions::Id> results, double slack = round_off);

  /// Result m for the inputs i < n goes to `out[m * n + i]`. The graph's fields are laid out in the same way.
  void run(std::size_t n, const Inputs& inputs, double* out, const double* fields = nullptr) const;

 private:
  static constexpr std::size_t chunk = 128;
  using Register = std::array<Pack, chunk / lanes>;
  struct Instruction {
    Op op;
    int result;
    std::array<int, 3> operands;
    std::shared_ptr<const TimeSeries> table;
  };

  Pack* at(int index) const { return registers_[index].data(); }

  double slack_;
  std::vector<std::pair<int, int>> loads_;  ///< (variable, register)
  std::vector<Instruction> instructions_;
  std::vector<int> results_;
  mutable std::vector<Register> registers_;
};

/// Applies one operation to single numbers.
double operate(Op op, const std::array<double, 3>& operands);

}  // namespace subcell
