// A loop that is certain to be unrolled, so that an array of vectors stays in registers.
#pragma once

#include <utility>

// Marks a function in which no call may be left, for the same reason.
#ifdef __GNUC__
#define FRACTILE_FLAT __attribute__((flatten))
#else
#define FRACTILE_FLAT
#endif

// Marks a function that needs all the registers, or that is too long to be compiled twice.
#ifdef __GNUC__
#define FRACTILE_APART __attribute__((noinline))
#else
#define FRACTILE_APART
#endif

// Marks a loop that has too few turns to gain from being unrolled.
#if defined(__GNUC__) && !defined(__clang__)
#define FRACTILE_SHORT _Pragma("GCC unroll 1")
#else
#define FRACTILE_SHORT
#endif

namespace fractile {

template <class Body, int... numbers>
inline void for_each_of([[maybe_unused]] Body body, std::integer_sequence<int, numbers...>) {
  (body(std::integral_constant<int, numbers>()), ...);
}

template <int count, class Body>
inline void unrolled(Body body) {
  for_each_of(body, std::make_integer_sequence<int, count>());
}

}  // namespace fractile
