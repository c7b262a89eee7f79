# What lm and glm give for each regression of a JSON list on standard input.
library(splines)

read_rows <- function(csv) {
  rows <- read.csv(text = csv, colClasses = c(day = "Date"))
  rows$flag <- as.logical(rows$flag)
  rows$member <- as.logical(rows$member)
  rows$wait <- as.difftime(rows$wait, units = "days")
  rows
}

family_of <- function(case) {
  switch(case$model,
    logistic = binomial(),
    probit = binomial("probit"),
    poisson = poisson(),
    gamma = Gamma("log"),
    tweedie = statmod::tweedie(var.power = case$variance_power, link.power = 0)
  )
}

# glm's tolerance for aliased columns is epsilon / 1000, so it must not meet any at this epsilon.
to_convergence <- function(fit) {
  x <- model.matrix(fit)
  decomposition <- qr(x)
  kept <- x[, sort(decomposition$pivot[seq_len(decomposition$rank)]), drop = FALSE]
  exact <- suppressWarnings(glm(
    fit$y ~ 0 + kept, family(fit),
    weights = fit$prior.weights, offset = fit$offset, epsilon = 1e-13, maxit = 1000
  ))
  if (!exact$converged || deviance(exact) > deviance(fit) + 1e-6) stop("glm does not converge")
  names(exact$coefficients) <- colnames(kept)
  exact
}

fitted_by_r <- function(case) {
  formula <- as.formula(case$formula)
  table <- read_rows(case$csv)
  # Its terms keep the knots, centres and scales of the whole table, before any row is repeated.
  frame <- model.frame(formula, table)
  terms <- terms(frame)
  used <- setdiff(which(table$w > 0), na.action(frame))
  rows <- table[used, ]
  copies <- if (case$weights == "frequency") rows$w else rep(1, nrow(rows))
  if (case$weights == "frequency") rows$w <- 1
  rows <- rows[rep(seq_along(used), copies), ]

  if (case$model == "linear") {
    fit <- lm(terms, rows, weights = w)
    means <- suppressWarnings(predict(fit, rows, se.fit = TRUE))
  } else {
    fit <- glm(terms, family_of(case), rows, weights = w)
  }
  width <- length(coef(fit))
  if (case$model != "linear") {
    fit <- to_convergence(fit)
    means <- predict(fit, se.fit = TRUE)
  }
  coefficients <- coef(summary(fit))
  list(
    used = used - 1,
    fitted = fitted(fit)[cumsum(copies)],
    errors = means$se.fit[cumsum(copies)],
    freedom = jsonlite::unbox(df.residual(fit)),
    aliased = jsonlite::unbox(width - fit$rank),
    names = rownames(coefficients),
    estimates = coefficients[, 1],
    std_errors = coefficients[, 2]
  )
}

answer <- function(case) {
  complaints <- character()
  complain <- function(condition) complaints <<- union(complaints, conditionMessage(condition))
  result <- withCallingHandlers(
    tryCatch(fitted_by_r(case), error = function(error) {
      complain(error)
      list()
    }),
    warning = function(warning) {
      # Precisions draw this warning from a binomial, and are no excuse for a refusal.
      if (!grepl("non-integer", conditionMessage(warning))) complain(warning)
      invokeRestart("muffleWarning")
    }
  )
  c(result, list(complaints = complaints))
}

cases <- jsonlite::fromJSON(file("stdin"), simplifyVector = FALSE)
cat(jsonlite::toJSON(lapply(cases, answer), digits = I(7), na = "null"))
