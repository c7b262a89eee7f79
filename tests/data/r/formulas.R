# Writes rows.csv and formulas.json, which hold what R makes of formulas. Run it in this folder.
library(splines)
set.seed(1)
n <- 300
pick <- function(values, count = 1) values[sample.int(length(values), count, replace = TRUE)]
rows <- data.frame(
  y = round(rnorm(n), 3), x = round(rnorm(n), 3), z = round(rexp(n), 3), k = pick(1:4, n),
  a = pick(c("p", "q", "r"), n), b = pick(c("u", "v"), n), c = pick(c("l", "m"), n),
  f = runif(n) < 0.5, g = runif(n) < 0.4, v = ifelse(runif(n) < 0.2, NA, round(rnorm(n), 3)),
  w = pick(0:3, n), t = as.Date("2020-06-01") + pick(0:500, n)
)
rows$s <- rows$t + pick(0:30, n)
write.csv(rows, "rows.csv", row.names = FALSE, quote = FALSE)
center <- function(x) scale(x, scale = FALSE)

variables <- c(
  "x", "z", "a", "b", "c", "f", "g", "a", "b", "f", "x", "factor(k)", "I(x > 0)", "poly(z, 2)",
  "I(z > 1 | !g)", "scale(z)", "ns(x, df = 2)", "log(z)"
)
random_terms <- function(depth) {
  if (depth == 0 || runif(1) < 0.2) return(pick(variables))
  left <- random_terms(depth - 1)
  operator <- pick(c("+", "+", ":", ":", "*", "/", "%in%", "-", "^"))
  if (operator == "^") return(sprintf("(%s + %s)^2", left, pick(variables)))
  if (operator == "-") return(sprintf("(%s + %s - %s)", left, "log1p(z)", pick(variables)))
  if (operator == "%in%") return(sprintf("(%s %%in%% %s)", left, pick(variables)))
  right <- random_terms(depth - 1)
  sprintf(pick(c("%s %s %s", "(%s %s %s)")), left, operator, right)
}
random_formula <- function() {
  sums <- paste(replicate(pick(1:2), random_terms(2)), collapse = " + ")
  sprintf(pick(c("y ~ %s", "y ~ %s", "y ~ 0 + %s", "y ~ %s - 1")), sums)
}
random <- unique(replicate(330, random_formula()))
random <- Filter(function(text) ncol(model.matrix(as.formula(text), rows)) < 80, random)

written <- c(
  "y ~ 1", "y ~ 0 + a", "y ~ a - 1", "y ~ 0 + a + x", "y ~ 0 + a*x", "y ~ 0 + a + b", "y ~ 0 + a*b",
  "y ~ 0 + b:c", "y ~ 0 + f", "y ~ 0 + f + a", "y ~ 0 + factor(k)", "y ~ f/x", "y ~ x:f", "y ~ f*g",
  "y ~ x:I(z > 1)", "y ~ x:as.numeric(f)", "y ~ x %in% a", "y ~ z*x %in% b", "y ~ x:z + x:a",
  "y ~ I(x > 0 & f)", "y ~ I(x > 0 | z > 1 & g)", "y ~ I(!x > 0)", "y ~ I(!f & g == TRUE)",
  "y ~ I(a == 'p' & z > 1)", "y ~ I('q' != a)", "y ~ I(3 * k %% 2 + (3 * k) %/% 2)",
  "y ~ I(-x^2) + I(2^-z)", "y ~ pmin(x, 0) + pmax(z, 1) + ceiling(x)", "y ~ as.factor(k) + x",
  "y ~ scale(x)*b + center(z)", "y ~ center(x) + I(center(x)^2)", "scale(y) ~ scale(log(z))",
  "y ~ scale(z, center = FALSE) + scale(x, 1, 2)", "y ~ poly(scale(z), 2, raw = TRUE)",
  "y ~ ns(x, df = 1)", "y ~ ns(x, 2)", "y ~ ns(x, df = 3)", "y ~ ns(z, df = 7)",
  "y ~ ns(x, knots = c(-1, 0.5))", "y ~ ns(z, knots = 1, Boundary.knots = c(0, 20))",
  "y ~ bs(x, knots = c(0, 1), degree = 2)", "y ~ v + bs(x, df = 5)", "y ~ v + ns(log(z), df = 3)",
  "y ~ v + poly(x, 2) + scale(z)", "y ~ scale(v) + x", "y ~ t", "y ~ bs(t, df = 4)", "y ~ b + t:b",
  "y ~ scale(t)", "y ~ I(s - t)", "y ~ I(t >= '2021-01-01')", "y ~ I(t - as.Date('2021-01-01'))"
)
weighted <- "y ~ ns(x, df = 3) + scale(z)"
squares <- function(text) deviance(lm(as.formula(text), rows))
estimates <- function(text) I(unname(coef(lm(as.formula(text), rows))))
expected <- list(
  squares = sapply(random, squares, simplify = FALSE),
  estimates = sapply(written, estimates, simplify = FALSE),
  weighted = setNames(list(unname(coef(lm(as.formula(weighted), rows, weights = w)))), weighted)
)
jsonlite::write_json(expected, "formulas.json", digits = I(10), auto_unbox = TRUE, pretty = TRUE)
