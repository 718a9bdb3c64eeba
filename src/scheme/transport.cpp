#include "scheme/transport.hpp"

namespace subcell {
namespace {

/// The chain rule. `weigh(u, slope of u)` is the factor on `slope`.
template <class Weigh>
void chain(const Flux& flux, FluxMethod f, FluxMethod slope, int count, const Dual<Pack>* u, Dual<Pack>* out,
           Weigh weigh) {
  thread_local Packs work;
  const int components = flux.components();
  work.resize(static_cast<std::size_t>(count) * (1 + 2 * components));
  Pack* states = work.data();
  Pack* values = &states[count];
  Pack* slopes = &values[components * count];
  for (int i = 0; i < count; ++i) states[i] = u[i].value;
  evaluate_flux(flux, f, nullptr, count, states, values);
  evaluate_flux(flux, slope, nullptr, count, states, slopes);
  for (int m = 0; m < components; ++m)
    for (int i = 0; i < count; ++i)
      out[m * count + i] = {values[m * count + i], slopes[m * count + i] * weigh(u[i])};
}

}  // namespace

void evaluate_flux(const Flux& flux, FluxMethod f, FluxMethod slope, int count, const Dual<Pack>* u,
                   Dual<Pack>* out) {
  chain(flux, f, slope, count, u, out, [](const Dual<Pack>& state) { return state.slope; });
}

void evaluate_entropy_flux(const Flux& flux, int count, const Dual<Pack>* u, Dual<Pack>* out) {
  chain(flux, &Flux::entropy_flux, &Flux::derivative, count, u, out,
        [](const Dual<Pack>& state) { return state.value * state.slope; });
}

}  // namespace subcell
