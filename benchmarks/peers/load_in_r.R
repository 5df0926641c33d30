# Reads our files as the manual says, and passes them to HonestDiD and Robyn where those are installed.
folder <- commandArgs(trailingOnly = TRUE)[1]

events <- read.csv(file.path(folder, "event_study", "honest_did.csv"))
sigma <- as.matrix(read.csv(file.path(folder, "event_study", "honest_did_sigma.csv"), row.names = 1))
post <- as.logical(events$post)
stopifnot(!anyNA(post), nrow(sigma) == nrow(events), abs(sum(events$l_vec[post]) - 1) < 1e-9)
if (requireNamespace("HonestDiD", quietly = TRUE)) {
  print(HonestDiD::createSensitivityResults_relativeMagnitudes(
    betahat = events$betahat, sigma = sigma, numPrePeriods = sum(!post), numPostPeriods = sum(post),
    l_vec = matrix(events$l_vec[post]), alpha = events$alpha[1]))
} else {
  message("R read the files for HonestDiD, which is not installed and was not run.")
}

calibration_input <- read.csv(
  file.path(folder, "gain", "mmm", "robyn.csv"), colClasses = c(liftStartDate = "Date", liftEndDate = "Date"))
stopifnot(calibration_input$liftStartDate < calibration_input$liftEndDate)
if (requireNamespace("Robyn", quietly = TRUE)) {
  national <- aggregate(cbind(sales, spend) ~ date, read.csv(file.path(folder, "gain.csv")), sum)
  print(Robyn::robyn_inputs(
    dt_input = national, date_var = "date", dep_var = "sales", dep_var_type = "revenue",
    paid_media_spends = "spend", paid_media_vars = "spend", adstock = "geometric",
    hyperparameters = list(spend_alphas = c(0.5, 3), spend_gammas = c(0.3, 1), spend_thetas = c(0, 0.3)),
    calibration_input = calibration_input))
} else {
  message("R read the file for Robyn, which is not installed and was not run.")
}
