"""The works that results cite in their ``references`` attribute."""

REFERENCES = {
    "finkelstein": "Finkelstein and Sims (2001), J. Geophys. Res. 106, 3503-3509",
    "hartman": "Hartman, Error analysis of evapotranspiration measurements, University of Arizona",
    "hollinger": "Hollinger and Richardson (2005), Tree Physiol. 25, 873-885",
    "lenschow": "Lenschow, Wulfmeyer and Senff (2000), J. Atmos. Ocean. Tech. 17, 1330-1347",
    "nava": "Nava, Jaimes and Tweedie (2013), How to gauge random error in eddy covariance "
    "measurements",
    "parker": "Parker (2008), Internal estimate of random uncertainties, NASA TAbMEP meeting",
    "pastorello": "Pastorello et al. (2020), Sci. Data 7, 225, doi:10.1038/s41597-020-0534-3",
    "rannik": "Rannik, Peltola and Mammarella (2016), Atmos. Meas. Tech. 9, 5163-5181",
    "servin": "Servin, Ceberio, Jaimes, Tweedie and Kreinovich, How to describe and propagate "
    "uncertainty when processing time series",
    "wutzler": "Wutzler et al. (2018), Biogeosciences 15, 5015-5030",
}
