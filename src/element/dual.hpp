#pragma once

#include <type_traits>

#include "element/pack.hpp"

namespace subcell {

/// A number with its derivative in one direction. The kernels run on these to give exact Jacobian products.
/// At a kink, `min` and `max` follow their second argument whatever the direction, so the derivative is
/// linear.
template <class X>
struct Dual {
  X value;
  X slope;

  friend Dual operator-(const Dual& a) { return {-a.value, -a.slope}; }
  friend Dual operator+(const Dual& a, const Dual& b) { return {a.value + b.value, a.slope + b.slope}; }
  friend Dual operator-(const Dual& a, const Dual& b) { return {a.value - b.value, a.slope - b.slope}; }
  friend Dual operator*(const Dual& a, const Dual& b) {
    return {a.value * b.value, a.slope * b.value + a.value * b.slope};
  }
  friend Dual operator/(const Dual& a, const Dual& b) {
    const X ratio = a.value / b.value;
    return {ratio, (a.slope - ratio * b.slope) / b.value};
  }
  Dual& operator+=(const Dual& b) { return *this = *this + b; }
  Dual& operator-=(const Dual& b) { return *this = *this - b; }

  friend Dual min(const Dual& a, const Dual& b) {
    return {min(a.value, b.value), a.value < b.value ? a.slope : b.slope};
  }
  friend Dual max(const Dual& a, const Dual& b) {
    return {max(a.value, b.value), a.value > b.value ? a.slope : b.slope};
  }
  friend Dual abs(const Dual& a) { return max(a, -a); }
};

/// A number that does not depend on the state.
template <class C>
concept Constant = std::is_arithmetic_v<C> || std::is_same_v<C, Pack>;

template <class X, Constant C>
Dual<X> operator*(const C& c, const Dual<X>& a) {
  return {c * a.value, c * a.slope};
}
template <class X, Constant C>
Dual<X> operator*(const Dual<X>& a, const C& c) {
  return c * a;
}
template <class X, Constant C>
Dual<X> operator+(const Dual<X>& a, const C& c) {
  return {a.value + c, a.slope};
}
template <class X, Constant C>
Dual<X> operator+(const C& c, const Dual<X>& a) {
  return a + c;
}
template <class X, Constant C>
Dual<X> operator-(const Dual<X>& a, const C& c) {
  return {a.value - c, a.slope};
}
template <class X, Constant C>
Dual<X> operator-(const C& c, const Dual<X>& a) {
  return {c - a.value, -a.slope};
}

/// The argument must be positive.
inline Dual<Pack> sqrt(const Dual<Pack>& a) {
  const Pack root = sqrt(a.value);
  return {root, a.slope / (2 * root)};
}

inline Pack value_of(Pack a) { return a; }
inline double value_of(double a) { return a; }
template <class X>
X value_of(const Dual<X>& a) {
  return a.value;
}

/// The part of a number that enters the mass balance: its value or, when differentiating, its slope.
inline Pack balance_part(Pack a) { return a; }
inline double balance_part(double a) { return a; }
template <class X>
X balance_part(const Dual<X>& a) {
  return a.slope;
}

/// `a` where `test` is positive, and `b` elsewhere.
inline Pack if_positive(Pack test, Pack a, Pack b) { return test > 0 ? a : b; }
inline Dual<Pack> if_positive(const Dual<Pack>& test, const Dual<Pack>& a, const Dual<Pack>& b) {
  return {if_positive(test.value, a.value, b.value), if_positive(test.value, a.slope, b.slope)};
}

/// A constant as a number of type T.
template <class T, Constant C>
T lift(const C& c) {
  if constexpr (Constant<T>)
    return c - T{};
  else
    return T{c - decltype(T::value){}, decltype(T::value){}};
}

template <class T>
T lift(const Dual<Pack>& a) {
  return a;
}

/// The type that holds one S for each cell of a batch.
template <class S>
using Batched = std::conditional_t<std::is_same_v<S, double>, Pack, Dual<Pack>>;

inline double get_lane(const Pack& a, int lane) { return a[lane]; }
inline Dual<double> get_lane(const Dual<Pack>& a, int lane) { return {a.value[lane], a.slope[lane]}; }
inline void set_lane(Pack& a, int lane, double x) { a[lane] = x; }
inline void set_lane(Dual<Pack>& a, int lane, const Dual<double>& x) {
  a.value[lane] = x.value;
  a.slope[lane] = x.slope;
}

}  // namespace subcell
