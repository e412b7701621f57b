"""The examples, installed as ``voi_gym_examples``. ``voi-gym example`` copies one out."""
