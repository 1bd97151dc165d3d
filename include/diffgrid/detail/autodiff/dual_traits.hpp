#pragma once

// What dual numbers mix with, and what Eigen has to know to hold them in its matrices.

#include <Eigen/Core>
#include <limits>
#include <type_traits>

#include "diffgrid/detail/base/vec.hpp"

namespace diffgrid {

template <class T, int K>
struct Dual;

namespace detail {

/// Duals nest, for second derivatives. This looks through them to the lanes at the bottom.
template <class T>
struct DualTraits {
  static constexpr bool is_dual = false;
  using Lane = T;
  using Real = typename Lanes<T>::Scalar;
  using Mask = typename Lanes<T>::Mask;
};

template <class T, int K>
struct DualTraits<Dual<T, K>> : DualTraits<T> {
  static constexpr bool is_dual = true;
};

/// A dual number of one lane starts as zero. One of a batch starts undefined, as a double does,
/// since a compiler keeps no matrix in registers that is cleared by a loop.
template <class T, int K, bool = Lanes<typename DualTraits<T>::Lane>::width == 1>
struct DualMembers {
  T value = T(0);
  Vec<T, K> derivatives{};
};

template <class T, int K>
struct DualMembers<T, K, false> {
  T value;
  Vec<T, K> derivatives;
};

template <class Number>
concept IsDual = DualTraits<Number>::is_dual;

/// A plain number, or a datum on the same lanes as `Number`.
template <class Constant, class Number>
concept ConstantFor = Arithmetic<Constant> ||
    (std::is_same_v<Constant, Dual<typename DualTraits<Number>::Lane, 0>> &&
     !std::is_same_v<Constant, Number>);

/// Of two operands, the dual number, if the other is a constant for it.
template <class A, class B>
using MixedDual =
    std::enable_if_t<(IsDual<A> && ConstantFor<B, A>) || (IsDual<B> && ConstantFor<A, B>),
                     std::conditional_t<IsDual<A> && ConstantFor<B, A>, A, B>>;

/// A constant as the value of a Dual<T, K>.
template <class T, class Constant>
DIFFGRID_HOST_DEVICE T as_value(const Constant& constant) {
  if constexpr (Arithmetic<Constant>) {
    return T(static_cast<typename DualTraits<T>::Real>(constant));
  } else if constexpr (IsDual<T>) {
    return T(constant);
  } else {
    return constant.value;
  }
}

/// a / b. A batch multiplies by 1 / b, which the derivative needs anyway, at the cost of a
/// rounding.
template <class T>
DIFFGRID_HOST_DEVICE T quotient(const T& a, const T& b) {
  return Lanes<typename DualTraits<T>::Lane>::width == 1 ? a / b : a * (T(1) / b);
}

/// The plain types whose use in place of a Dual<T, K> is answered with advice. With one lane,
/// `condition ? dual : 0.0` is valid, and a conversion to double would make it ambiguous; the one
/// to long double still catches calls such as std::log(dual).
template <class Plain, class T>
concept MistakenConversion =
    std::is_same_v<Plain, std::conditional_t<Lanes<typename DualTraits<T>::Lane>::width == 1,
                                             long double, double>>;

}  // namespace detail
}  // namespace diffgrid

template <class T, int K>
struct std::numeric_limits<diffgrid::Dual<T, K>>
    : std::numeric_limits<typename diffgrid::detail::DualTraits<T>::Real> {};

namespace Eigen {

template <class T, int K>
struct NumTraits<diffgrid::Dual<T, K>> : NumTraits<typename diffgrid::detail::DualTraits<T>::Real> {
  using Real = diffgrid::Dual<T, K>;
  using NonInteger = Real;
  using Nested = Real;
  using Literal = typename diffgrid::detail::DualTraits<T>::Real;
  enum { RequireInitialization = 1 };
};

// Matrices of duals mix with those of floats, of doubles and of data.
#define DIFFGRID_MIX_WITH_DUAL(...)                                                         \
  template <class T, int K, class Operation>                                                \
  requires(!std::is_same_v<diffgrid::Dual<T, K>, __VA_ARGS__>) struct ScalarBinaryOpTraits< \
      diffgrid::Dual<T, K>, __VA_ARGS__, Operation> {                                       \
    using ReturnType = diffgrid::Dual<T, K>;                                                \
  };                                                                                        \
  template <class T, int K, class Operation>                                                \
  requires(!std::is_same_v<diffgrid::Dual<T, K>, __VA_ARGS__>) struct ScalarBinaryOpTraits< \
      __VA_ARGS__, diffgrid::Dual<T, K>, Operation> {                                       \
    using ReturnType = diffgrid::Dual<T, K>;                                                \
  };
DIFFGRID_MIX_WITH_DUAL(float)
DIFFGRID_MIX_WITH_DUAL(double)
DIFFGRID_MIX_WITH_DUAL(diffgrid::Dual<T, 0>)
#undef DIFFGRID_MIX_WITH_DUAL

namespace internal {

/// Eigen's own evaluator of an inverse within an expression, as in J.inverse().squaredNorm(), is
/// for the host only, and nvcc would compile its use on a device to a trap.
template <class Argument>
requires diffgrid::detail::IsDual<typename traits<Argument>::Scalar>
struct evaluator<Inverse<Argument>> : evaluator<typename Inverse<Argument>::PlainObject> {
  using Base = evaluator<typename Inverse<Argument>::PlainObject>;
  enum { Flags = int{Base::Flags} | EvalBeforeNestingBit };

  DIFFGRID_HOST_DEVICE explicit evaluator(const Inverse<Argument>& inverse) : result_(inverse) {
    ::new (static_cast<Base*>(this)) Base(result_);
  }

 private:
  typename Inverse<Argument>::PlainObject result_;
};

}  // namespace internal
}  // namespace Eigen
