// In place of CuPy's header, which every kernel includes. No two threads run at once.
#pragma once

template <class T, class Term>
T atomicAdd(T* sum, Term term) {
  const T before = *sum;
  *sum = before + term;
  return before;
}
